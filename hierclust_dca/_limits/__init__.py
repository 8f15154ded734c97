"""Assignment under capacities and least loads."""
