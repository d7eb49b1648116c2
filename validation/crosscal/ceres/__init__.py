"""CERES footprints, broadband radiance and albedo (Sun et al.)."""
