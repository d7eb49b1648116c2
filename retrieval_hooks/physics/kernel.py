"""How the retrieval's kernels are compiled.

A retrieval works on a batch of regions at a time. Whatever has one value for each channel is plain NumPy, over (camera,
band, region): with the regions last, NumPy's loops are long. Only the loops over a table's entries, a matrix or the
mixtures are kernels, and their large arrays have the regions first.

Numba optimises a kernel again inside each that calls it, and compiles each NumPy function that it uses. So the kernels
are shallow, and their callers give them the arrays to work in.
"""

from satpy_misrcal import compiled

kernel = compiled(error_model="numpy", fastmath=True)
"""For arithmetic in any order, on numbers that are all finite."""
inlined = compiled(error_model="numpy", inline="always")
"""For a step of one other kernel, as a part of which it is compiled."""
