"""Appendix F: inference."""
