"""The fast path for data lines as AERONET writes them. It gives up at anything else.

General CSV readers take two to three times as long on these wide tables, most of which is "-999.000000".
"""

import numpy as np

from satpy_misrcal import compiled

TEXT_BYTES = 48
_NEWLINE, _SPACE, _QUOTE, _MINUS, _POINT, _ZERO, _N, _SLASH, _A = b'\n "-.0N/A'
_FILL_HEAD, _FILL_TAIL = np.frombuffer(b"-999.0009.000000", np.uint64)
_THREE, _FILL_BYTES = np.uint64(3), np.uint64(len("-999.000000"))
_MAX_DIGITS = 15  # Up to here, digits over a power of ten is the nearest float.
_POWERS = 10.0 ** np.arange(_MAX_DIGITS + 1)


@compiled()
def count_lines(text: np.ndarray) -> int:
    """Return how many lines end in some bytes."""
    count = np.int32(0)
    for at in range(len(text)):
        count = np.int32(count + np.int32(text[at] == _NEWLINE))
    return int(count)


@compiled(error_model="numpy")
def _scan(
    text: np.ndarray, eights: np.ndarray, separator: int, slots: np.ndarray, numbers: np.ndarray, words: np.ndarray
) -> bool:
    one, at = np.uint64(1), np.uint64(0)
    for row in range(len(numbers)):
        for column in range(len(slots)):
            slot, start = slots[column], at
            if (
                slot >= -1
                and at + _FILL_BYTES < len(text)
                and eights[at] == _FILL_HEAD
                and eights[at + _THREE] == _FILL_TAIL
                and text[at + _FILL_BYTES] == separator
            ):
                at += _FILL_BYTES
                if slot >= 0:
                    numbers[row, slot] = np.nan
            elif slot >= 0:
                negative = text[at] == _MINUS
                at += np.uint64(negative)
                first, value = at, 0
                while np.uint8(text[at] - _ZERO) < 10:
                    value, at = 10 * value + (text[at] - _ZERO), at + one
                whole = at - first
                at += np.uint64(text[at] == _POINT)
                first = at
                while np.uint8(text[at] - _ZERO) < 10:
                    value, at = 10 * value + (text[at] - _ZERO), at + one
                if at == start and text[at] == _N and text[at + one] == _SLASH and text[at + one + one] == _A:
                    numbers[row, slot], at = np.nan, at + _THREE
                elif 0 < whole + (at - first) <= _MAX_DIGITS:
                    numbers[row, slot] = (-value if negative else value) / _POWERS[at - first]
                else:
                    return False
            else:
                while text[at] != separator and text[at] != _NEWLINE:
                    at += one
                if text[start] == _QUOTE or (slot < -1 and (at - start > TEXT_BYTES or text[start] == _SPACE)):
                    return False
                for offset in range(at - start if slot < -1 else np.uint64(0)):
                    words[-2 - slot, row, offset] = text[start + offset]
            if text[at] != (separator if column < len(slots) - 1 else _NEWLINE):
                return False
            at += one
    return True


def scan(text: np.ndarray, separator: int, slots: np.ndarray, numbers: np.ndarray, words: np.ndarray) -> bool:
    """Fill (row, slot) ``numbers`` and (slot, row, byte) ``words``, and return whether every line was plain.

    ``text`` ends with a line. A column's slot is i ≥ 0 for a number, −2 − i for a word, and −1 if it is not wanted.
    """
    eights = np.ndarray((max(len(text) - 7, 0),), np.uint64, text, strides=(1,))  # The eight bytes from each place.
    return _scan(text, eights, separator, slots, numbers, words)
