"""The planner's functions around an estimator."""
