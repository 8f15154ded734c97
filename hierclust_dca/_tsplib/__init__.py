"""The TSPLIB format (G. Reinelt, 1991)."""
