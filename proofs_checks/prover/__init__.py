"""The code that a proof trusts, with `notation`, `proving` and `crade_ref.moments`."""
