"""Help for whoever writes a proof: kernels, missing hypotheses, limit laws, readable formulas.

Whatever is found is checked by `prover`, so a fault here can lose a proof but cannot fake one.
"""
