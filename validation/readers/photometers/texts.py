"""Columns of text, which mostly repeat."""

import numpy as np

from satpy_misrcal import decode_text


def distinct(texts: np.ndarray) -> tuple[list[str], np.ndarray]:
    """Return the different texts in an array of bytes, and which each one is. It is quick where they come in runs."""
    starts = np.r_[True, texts[1:] != texts[:-1]][: len(texts)]
    unique, codes = np.unique(texts[starts], return_inverse=True)
    decoded = [(text.decode() if text.isascii() else decode_text(text)).strip() for text in unique]
    return decoded, codes[starts.cumsum() - 1]
