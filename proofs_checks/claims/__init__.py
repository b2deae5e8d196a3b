"""The claims of the ledger, one module for each part of the paper."""
