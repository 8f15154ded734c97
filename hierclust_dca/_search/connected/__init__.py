"""Territories: from a tree whose clusters may be split, to one in which none is."""
