"""Lower bounds, branch and bound, and the MILP and LP models for HiGHS."""
