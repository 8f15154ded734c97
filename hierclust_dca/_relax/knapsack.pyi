"""Only kernels call this module. See knapsack.pxd."""
