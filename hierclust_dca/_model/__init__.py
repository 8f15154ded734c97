"""A problem, what its trees cost, and a solution."""
