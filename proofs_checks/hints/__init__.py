"""Searches that propose: kernels, missing hypotheses, a limit law. No proof trusts them.

Whatever they find is checked by `prover`, so a fault here can lose a proof but cannot fake one.
"""
