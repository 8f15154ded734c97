"""The search in which the assignment is a decision, as it is under load limits."""
