"""Appendix B: decomposition of the estimator."""
