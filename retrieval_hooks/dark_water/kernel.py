"""How the retrieval's kernels are compiled."""

from satpy_misrcal import compiled

kernel = compiled(error_model="numpy")
fast_kernel = compiled(error_model="numpy", fastmath=True)
"""For arithmetic in any order, on numbers that are all finite."""
