"""How the retrieval's kernels are compiled.

Numba optimises a kernel again inside each that calls it, so the time to compile grows with the depth of the calls.
"""

from satpy_misrcal import compiled

kernel = compiled(error_model="numpy", no_cfunc_wrapper=True)
fast_kernel = compiled(error_model="numpy", no_cfunc_wrapper=True, fastmath=True)
"""For arithmetic in any order, on numbers that are all finite."""
inlined = compiled(error_model="numpy", inline="always")
"""For a step of one other kernel, as a part of which it is compiled."""
