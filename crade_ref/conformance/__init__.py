"""Test vectors, and the runner that judges another implementation by them."""
