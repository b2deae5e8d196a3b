"""How many errors in the shipped formulas the quick ledger finds. See docs/evidence.md."""
