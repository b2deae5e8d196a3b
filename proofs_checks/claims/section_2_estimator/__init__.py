"""Section 2: the debiased estimator."""
