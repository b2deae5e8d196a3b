"""Naming the cause of wrong values: known mistakes, the numbers they give, and the search."""
