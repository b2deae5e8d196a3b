"""Appendix G: exactly unbiased estimators."""
