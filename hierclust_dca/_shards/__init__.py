"""Rows that no machine holds at once: a Dask array or frame."""
