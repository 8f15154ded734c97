"""The back end in which the assignment is a decision, as under load limits."""
