"""Section 5: the assumptions."""
