"""The search for trees in which each node takes its cheapest center."""
