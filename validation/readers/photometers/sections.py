"""A stream cut into runs of data lines, each with its layout. Several downloads may be joined in one file."""

import re
import warnings
from collections.abc import Iterator
from typing import IO

import numpy as np

from satpy_misrcal import InputError, decode_text, text_blocks

from .layout import (
    Layout,
    NoReadingsError,
    NoTableError,
    OtherProductError,
    Wanted,
    is_header,
    not_a_photometer_file,
    read_layout,
    split,
)

MAX_LINE_BYTES = 2**16
_MAX_TITLE_LINES = 1000
_HEADER_MARKS = (b"(", b"aod", b"aot", b"opt")
_LOWER_CASE = 0x20
_OF_THE_WEB_SERVICE = re.compile(rb"(?i)aeronet (data download|version)")
_TAG = re.compile(rb"</?(?:br|html|head|body|p|pre|title|meta|!doctype)\b[^<>\n]{0,200}>", re.IGNORECASE)
_NUMBER_CELL = re.compile(rb"""[,;\t|][ "']*-?\d""")
# Version 2's titles have numbers, and so has a spreadsheet's row of totals.
_WITH_NUMBERS = re.compile(rb"""\b(lat|long|pi)\s*=|^\W*(total|sum|mean|average)\W(?!.*\d:\d\d)""", re.IGNORECASE)


def is_reading(line: bytes) -> bool:
    """Return whether a line looks like data, and not like a title, a footer or an empty row."""
    return len(_NUMBER_CELL.findall(line[:400])) >= 3 and not _WITH_NUMBERS.search(line[:400])


def _has_long_line(text: bytes) -> bool:
    # A line past the limit covers one of these places.
    places = range(MAX_LINE_BYTES // 2, len(text), MAX_LINE_BYTES)
    return any(text.find(b"\n", place) - text.rfind(b"\n", 0, place) > MAX_LINE_BYTES + 1 for place in places)


def _whole_lines(name: str, stream: IO[bytes]) -> Iterator[tuple[bytes, bool]]:
    """Pieces that end with a line, and whether the last line had no line end."""
    rest = b""
    for number, block in enumerate(text_blocks(stream)):
        if number == 0 and b"\0" in block[:1024]:
            raise not_a_photometer_file(name)
        end = block.rfind(b"\n") + 1
        lines, rest = (b"".join((rest, memoryview(block)[:end])), block[end:]) if end else (b"", rest + block)
        if len(rest) > MAX_LINE_BYTES or _has_long_line(lines):
            is_table = number > 0 or any(header for _, header, _ in _parts(block[:MAX_LINE_BYTES] + b"\n"))
            error = InputError if is_table else NoTableError
            raise error(f"{name} has a line longer than the limit of {MAX_LINE_BYTES} bytes.")
        yield lines, False
    if rest.strip(b"\x1a\0 "):
        yield rest.rstrip(b"\x1a\0") + b"\n", True


def _trailing_titles(text: bytes) -> tuple[bytes, list[bytes]]:
    """Split off the lines after the last reading: the next table's titles, or a footer."""
    titles: list[bytes] = []
    end = len(text)
    while end and len(titles) <= _MAX_TITLE_LINES:
        start = text.rfind(b"\n", 0, end - 1) + 1
        if is_reading(text[start:end]):
            break
        titles.append(text[start : end - 1])
        end = start
    return text[:end], titles[::-1]


def _places_of(mark: bytes, letters: np.ndarray, case: int = 0) -> np.ndarray:
    """Where a mark ends. Among so many digits this is several times as fast as ``find``, and it frees the GIL."""
    case = case if mark.isalpha() else 0
    ends = np.flatnonzero((letters | case if case else letters) == mark[-1])
    ends = ends[ends >= len(mark) - 1]
    for back, letter in enumerate(reversed(mark)):
        ends = ends[letters[ends - back] | case == letter]
    return ends


def _marked_lines(text: bytes) -> list[int]:
    """Where the lines start that have a mark of a header, which readings seldom do."""
    letters = np.frombuffer(text, np.uint8)
    places = np.concatenate([_places_of(mark, letters, _LOWER_CASE) for mark in _HEADER_MARKS])
    if not places.size:
        return []
    starts = np.r_[0, _places_of(b"\n", letters) + 1]
    return np.unique(starts[np.searchsorted(starts, places, side="right") - 1]).tolist()


def _parts(text: bytes) -> Iterator[tuple[bytes, str | None, list[str]]]:
    """The text before each header, with that header and the lines under it up to the first reading; then the rest."""
    done = 0
    for start in _marked_lines(text):
        end = text.find(b"\n", start) + 1
        line = text[start : end - 1]
        is_like_one = re.search(rb"(?i)date|month|ao[dt](?![a-z]{3})|optical", line)
        if is_like_one and is_header(header := decode_text(line)):
            following = text[end : end + 2 * MAX_LINE_BYTES].split(b"\n")
            first = next((place for place, line in enumerate(following) if is_reading(line)), -1)
            yield text[done:start], header, list(map(decode_text, following[: first + 1])) or [""]
            done = end
    yield text[done:], None, []


def _is_cut_off(line: bytes, previous: bytes, layout: Layout, unended: bool) -> bool:
    cells, before = (split(decode_text(text), layout.separator) for text in (line, previous))
    if len(cells) < layout.width:
        return unended or len(cells) < len(before) or not before
    as_downloaded = r"-999\.0*|-?\d+\.\d{6}"
    was_whole = bool(before) and re.fullmatch(as_downloaded, before[-1])
    return unended and bool(was_whole) and not re.fullmatch(as_downloaded, cells[-1])


def _last_line(text: bytes, end: int) -> tuple[int, bytes]:
    start = text.rfind(b"\n", 0, max(end - 1, 0)) + 1
    return start, text[start:end].rstrip(b"\n")


def _without_cut_line(name: str, layout: Layout, readings: bytes, after: list[bytes], unended: bool) -> bytes:
    """The last readings of a table, less a line that the end of a download has cut off."""
    start, last = _last_line(readings, len(readings))
    cut = _is_cut_off(last, _last_line(readings, start)[1], layout, unended and not after)
    # Cut early enough, a line no longer looks like a reading.
    stump = unended and bool(after) and (after[-1][:1].isdigit() or last.startswith(after[-1][:3]))
    if cut or stump:
        warnings.warn(f"{name} is cut off in its last line, which is left out.", stacklevel=2)
    return readings[:start] if cut else readings


def sections(name: str, stream: IO[bytes], wanted: Wanted) -> Iterator[tuple[Layout, bytes]]:
    """Yield runs of data lines. Tables of other products are passed over, unless there is nothing else."""
    layout: Layout | None = None
    refusal: OtherProductError | None = None
    titles: list[bytes] = []
    # Readings are held until it is known whether they are the last.
    held = b""
    any_table = False
    any_numbers = False
    unended = False
    for text, unended in _whole_lines(name, stream):  # noqa: B007  The last value is used after the loop.
        for part, header, below in _parts(_TAG.sub(b"", text) if b"<" in text else text):
            readings, after = _trailing_titles(part)
            any_numbers |= bool(readings)
            if readings and layout:
                if held and len(readings) > 2 * MAX_LINE_BYTES:
                    yield layout, held
                    held = b""
                held = held + readings
                titles = []
            titles = (titles + after)[-_MAX_TITLE_LINES:]
            if header is not None:
                if layout and held:
                    yield layout, _without_cut_line(name, layout, held, titles, False)
                try:
                    layout = read_layout(name, header, [decode_text(line) for line in titles], below, wanted)
                    any_table = True
                except OtherProductError as error:
                    layout = None
                    refusal = error
                titles = []
                held = b""
        if not any_table and len(text) > 2**20:
            break  # Titles are never this long, and another product need not be read to its end.
    if layout and held:
        yield layout, _without_cut_line(name, layout, held, titles, unended)
    if (
        not (any_table or refusal or any_numbers)
        and len(titles) < 10
        and any(map(_OF_THE_WEB_SERVICE.search, titles[:3]))
    ):
        raise NoReadingsError(f"{name} holds no readings. Download a period in which the site measured.")
    if not any_table:
        raise refusal or not_a_photometer_file(name, any_numbers)
