"""A sample of bounded size from any number of scenes."""

import numpy as np


class EvenSample:
    """Every n-th run of ``run`` items, of all that is added. Past ``limit`` items, n doubles."""

    def __init__(self, limit: int, run: int = 1) -> None:
        self.additions = 0
        self._limit = limit
        self._run = run
        self._parts: list[tuple[np.ndarray, ...]] = []
        self._step = 1
        self._seen = 0

    def add(self, *arrays: np.ndarray) -> None:
        """Add arrays whose last axes count the same items."""
        count = arrays[0].shape[-1]
        is_kept = (self._seen + np.arange(count)) // self._run % self._step == 0
        self._parts.append(tuple(array.compress(is_kept, axis=-1) for array in arrays))
        self._seen += count
        self.additions += 1
        while self._seen > self._limit * self._step:
            joined = self.joined()
            is_kept = np.arange(joined[0].shape[-1]) // self._run % 2 == 0
            self._parts = [tuple(array.compress(is_kept, axis=-1) for array in joined)]
            self._step *= 2

    def joined(self) -> tuple[np.ndarray, ...]:
        """Return the arrays of the items that were kept."""
        return tuple(np.concatenate(arrays, axis=-1) for arrays in zip(*self._parts, strict=True))
