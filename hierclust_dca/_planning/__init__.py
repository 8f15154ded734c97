"""The public planning functions, `evaluate_plan` and `cost_path`."""
