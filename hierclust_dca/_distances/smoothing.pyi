"""Only kernels call this module. See smoothing.pxd."""
