"""Appendix C: Hajek's coupling."""
