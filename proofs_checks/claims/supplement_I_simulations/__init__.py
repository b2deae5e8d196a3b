"""Appendix I: further simulations."""
