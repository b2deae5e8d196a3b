"""A population or a trial, checked, with its design built and its covariates factorised."""
