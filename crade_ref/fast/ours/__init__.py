"""What is not in the paper: blocks, clusters and our variances, with no n x n matrix."""
