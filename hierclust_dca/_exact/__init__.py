"""The proof that no tree is cheaper, or not by much."""
