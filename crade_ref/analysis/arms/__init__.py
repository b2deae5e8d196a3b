"""Experiments with several arms: their means, and the contrasts between them. See docs/arms.md."""
