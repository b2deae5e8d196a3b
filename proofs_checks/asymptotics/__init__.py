"""What an asymptotic claim needs: populations along a ladder of n, and tests of a limit."""
