"""What falls short of proof: populations along a ladder of n, finite laws, stored runs."""
