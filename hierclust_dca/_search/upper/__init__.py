"""The search for a forest's roots, which adapts the centers to each set it tries."""
