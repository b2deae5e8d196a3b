"""Blocks, clusters and degrees of freedom, with no n x n matrix and no indicator columns."""
