"""Bounds and proofs where the roots are to be chosen too."""
