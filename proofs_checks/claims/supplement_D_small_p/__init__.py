"""Appendix D: normality when p = o(n)."""
