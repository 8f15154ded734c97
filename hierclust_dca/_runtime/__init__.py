"""The kernels' memory, workers, stopping and progress."""
