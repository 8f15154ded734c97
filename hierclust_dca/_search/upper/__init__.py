"""The search for a forest's roots, which the lower level follows."""
