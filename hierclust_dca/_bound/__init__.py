"""The proof that no tree is much cheaper."""
