"""Section 6: simulations."""
