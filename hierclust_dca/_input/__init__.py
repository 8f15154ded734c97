"""Reading and validation of the user's parameters, rows, matrices and masks."""
