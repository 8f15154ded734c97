"""The model: problems, their solutions and costs, and samples of large problems."""
