"""Bounds and proofs for forests, which branch on the roots first."""
