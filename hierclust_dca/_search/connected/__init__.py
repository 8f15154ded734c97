"""The search for territories: clusters that are each connected in a given graph."""
