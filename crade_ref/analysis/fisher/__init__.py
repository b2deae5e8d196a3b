"""Fisher's randomization test, and the interval that inverts it."""
