"""Debiased regression adjustment in completely randomized experiments."""
