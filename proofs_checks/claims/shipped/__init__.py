"""The code that ships: the reference against other statements of it, the fast path against it."""
