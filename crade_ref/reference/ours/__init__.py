"""What is not in the paper, written in the same manner."""
