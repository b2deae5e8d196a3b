"""Section 3: moderately high dimension."""
