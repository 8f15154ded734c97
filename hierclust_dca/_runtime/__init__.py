"""Compiling, workers, stopping and progress."""
