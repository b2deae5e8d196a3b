"""Appendix H: the assumptions."""
