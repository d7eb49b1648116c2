"""Warnings of blocks whose correction cannot be trusted. They are given as the blocks are computed."""

import warnings

import numpy as np

# Both provisional: shares of a block's pixels in one band.
_MANY_GAPS = 0.005
_MANY_NEGATIVE = 0.01


def warn_of_faults(name: str, corrected: np.ndarray, gaps: np.ndarray) -> None:
    """Warn of a band's gaps and negative values from a sample of one block. ``name`` is the orbit's."""
    is_valid = np.isfinite(corrected)
    count = np.count_nonzero(is_valid)
    # Whole rows are lost in transmission, whatever their brightness.
    if np.count_nonzero(gaps[is_valid.any(axis=1)]) > _MANY_GAPS * count:
        warnings.warn(
            f"{name} has saturated or missing pixels. The correction lacks their light along their detector lines, "
            "and its uncertainty is larger there.",
            stacklevel=1,
        )
    if np.count_nonzero(corrected < 0) > _MANY_NEGATIVE * count:
        warnings.warn(
            f"{name} has blocks in which over {_MANY_NEGATIVE:.0%} of a channel is negative after the correction. The "
            "coefficients may be too large: run `misrcal check`.",
            stacklevel=1,
        )
