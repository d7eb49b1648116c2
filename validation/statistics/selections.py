"""Sums and quantiles over many selections of the same pairs at once: separate groups, or resamples of whole groups."""

from typing import NamedTuple

import numpy as np
from scipy import sparse


def _sums_by_group(terms: np.ndarray, group: np.ndarray, count: int) -> np.ndarray:
    return np.column_stack([np.bincount(group, term, count) for term in terms])


class Groups(NamedTuple):
    """Each group on its own. None is empty."""

    group: np.ndarray  # Of each pair, from 0

    def sums(self, terms: np.ndarray) -> np.ndarray:
        """Return (group, term), from (term, pair)."""
        return _sums_by_group(terms, self.group, 1)

    def quantile(self, values: np.ndarray, share: float) -> np.ndarray:
        """Return NumPy's default quantile of each group's values."""
        order = np.argsort(values)
        rising = values[order[np.argsort(self.group[order], kind="stable")]]
        sizes = np.bincount(self.group)
        starts = sizes.cumsum() - sizes
        rank = share * (sizes - 1)
        low = rising[starts + np.floor(rank).astype(int)]
        high = rising[starts + np.ceil(rank).astype(int)]
        return low + (high - low) * (rank % 1)


class Resamples(NamedTuple):
    """Samples in which each group's pairs are repeated some number of times. None is empty."""

    group: np.ndarray  # Of each pair, from 0
    counts: np.ndarray  # (group, resample), as float32

    def sums(self, terms: np.ndarray) -> np.ndarray:
        """Return (resample, term), from (term, pair)."""
        return self.counts.T @ _sums_by_group(terms, self.group, len(self.counts))

    def quantile(self, values: np.ndarray, share: float) -> np.ndarray:
        """Return NumPy's default quantile of each resample's values.

        The values are sorted once, and cut into segments. One sparse product counts each resample's values in each
        segment, and only the segment that holds the quantile is then searched.
        """
        order = np.argsort(values)
        groups = self.group[order]
        length = int(np.sqrt(len(order)) / 3) + 1
        starts = np.arange(0, len(order), length)
        members = sparse.csr_array(
            (np.ones(len(order), np.float32), groups.copy(), np.append(starts, len(order))),
            (len(starts), len(self.counts)),
        )
        members.sum_duplicates()
        in_segment = members @ self.counts
        reached = in_segment.cumsum(axis=0)
        resample = np.arange(reached.shape[1])

        def value_at(rank: np.ndarray) -> np.ndarray:
            segment = (reached <= rank).sum(axis=0)
            before = reached[segment, resample] - in_segment[segment, resample]
            places = np.minimum(starts[segment] + np.arange(length)[:, None], len(order) - 1)
            within = self.counts[groups[places], resample].cumsum(axis=0)
            return values[order[starts[segment] + (within <= rank - before).sum(axis=0)]]

        rank = share * (reached[-1].astype(float) - 1)
        low = value_at(np.floor(rank))
        high = value_at(np.ceil(rank))
        return low + (high - low) * (rank % 1)


Selections = Groups | Resamples
