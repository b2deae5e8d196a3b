"""How the cases are made: one module for each file of vectors, and what they share."""
