"""Fitting and serving a Dask array or frame chunk by chunk, without gathering it."""
