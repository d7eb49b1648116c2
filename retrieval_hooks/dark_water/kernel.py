"""How the retrieval's kernels are compiled."""

from numba import njit

kernel = njit(cache=True, nogil=True, error_model="numpy")
fast_kernel = njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
"""For arithmetic in any order, on numbers that are all finite."""
