"""A run of the ledger, for a reader."""
