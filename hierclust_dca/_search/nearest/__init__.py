"""The back end in which each node takes its cheapest center."""
