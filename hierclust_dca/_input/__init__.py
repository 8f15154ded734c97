"""The user's parameters, rows, matrices and masks, checked."""
