"""The Lagrangian relaxation and its ascent, for the search and the bound alike."""
