"""Appendix A: lemmas."""
