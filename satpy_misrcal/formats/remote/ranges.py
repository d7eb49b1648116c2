"""Which requests fetch some ranges of bytes."""

from collections.abc import Iterable, Iterator

Range = tuple[int, int]
"""The first byte, and the one after the last."""


def merged(ranges: Iterable[Range], gap: int) -> list[Range]:
    """Return ranges in order, with those joined that are at most ``gap`` bytes apart."""
    result: list[Range] = []
    for start, stop in sorted(ranges):
        if result and start <= result[-1][1] + gap:
            result[-1] = result[-1][0], max(stop, result[-1][1])
        elif start < stop:
            result.append((start, stop))
    return result


def uncovered(wanted: Range, held: Iterable[Range]) -> Iterator[Range]:
    """Yield the parts of a range that lie outside others, which are in order and do not overlap."""
    position, end = wanted
    for start, stop in held:
        if position < min(start, end):
            yield position, min(start, end)
        position = max(position, stop)
    if position < end:
        yield position, end


def pieces(whole: Range, longest: int) -> Iterator[Range]:
    """Yield a range in pieces of at most ``longest`` bytes."""
    for start in range(whole[0], whole[1], longest):
        yield start, min(start + longest, whole[1])
