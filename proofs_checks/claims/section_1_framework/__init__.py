"""Section 1: framework."""
