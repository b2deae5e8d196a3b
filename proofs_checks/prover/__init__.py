"""The rules of proof. A proof trusts these, `notation`, and the engine in `crade_ref.moments`."""
