"""Arrays in, arrays out: the numba kernels."""
