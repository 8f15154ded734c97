"""Only kernels call this module. See flow.pxd."""
