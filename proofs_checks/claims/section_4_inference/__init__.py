"""Section 4: inference."""
