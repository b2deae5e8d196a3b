"""Appendix E: normality when p is of order n."""
