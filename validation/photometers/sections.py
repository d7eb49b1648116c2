"""A stream cut into runs of data lines, each with its layout. Several downloads may be joined in one file."""

import re
import warnings
from collections.abc import Iterator
from typing import IO

from satpy_misrcal import InputError, decode_text, text_blocks

from .layout import Layout, OtherProductError, is_header, not_a_photometer_file, read_layout, split

MAX_LINE_BYTES = 2**16
_MAX_TITLE_LINES = 1000
_TAG = re.compile(rb"</?(?:br|html|head|body|p|pre|title|meta|!doctype)\b[^<>\n]{0,200}>", re.IGNORECASE)
_NUMBER_CELL = re.compile(rb"""[,;\t|][ "']*-?\d""")


def is_reading(line: bytes) -> bool:
    """Return whether a line looks like data, and not like a title, a footer or an empty row."""
    return len(_NUMBER_CELL.findall(line[:400])) >= 3 and not re.search(rb"(?i)\b(lat|long|pi)\s*=", line)


def _whole_lines(name: str, stream: IO[bytes]) -> Iterator[tuple[bytes, bool]]:
    """Pieces that end with a line, and whether the last line had no line end."""
    rest = b""
    for number, block in enumerate(text_blocks(stream)):
        if number == 0 and b"\0" in block[:1024]:
            raise not_a_photometer_file(name)
        block = rest + block
        # Any longer line covers one of these windows.
        step = MAX_LINE_BYTES // 2
        for start in range(0, len(block) - step, step):
            if block.find(b"\n", start, start + step) < 0:
                end = block.find(b"\n", start)
                if (end if end >= 0 else len(block)) - block.rfind(b"\n", 0, start) > MAX_LINE_BYTES:
                    raise InputError(f"{name} has a line longer than the limit of {MAX_LINE_BYTES} bytes.")
        end = block.rfind(b"\n") + 1
        yield block[:end], False
        rest = block[end:]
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


def _parts(text: bytes) -> Iterator[tuple[bytes, str | None]]:
    """The text before each header, with that header; then the rest. Headers have a "(", and readings seldom do."""
    done = position = 0
    while (position := text.find(b"(", position)) >= 0:
        start, position = text.rfind(b"\n", 0, position) + 1, text.find(b"\n", position) + 1
        line = text[start : position - 1]
        if re.search(rb"(?i)date|month", line) and is_header(header := decode_text(line)):
            yield text[done:start], header
            done = position
    yield text[done:], None


def _is_cut_off(line: bytes, previous: bytes, layout: Layout, unended: bool) -> bool:
    cells, before = (split(decode_text(text), layout.separator) for text in (line, previous))
    if len(cells) < layout.width:
        return unended or len(cells) < len(before) or not before
    as_downloaded = r"-999\.0*|-?\d+\.\d{6}"
    was_whole = bool(before) and re.fullmatch(as_downloaded, before[-1])
    return unended and bool(was_whole) and not re.fullmatch(as_downloaded, cells[-1])


def _last_line(text: bytes) -> tuple[bytes, bytes]:
    start = text.rfind(b"\n", 0, len(text) - 1) + 1
    return text[:start], text[start:].rstrip(b"\n")


def sections(name: str, stream: IO[bytes]) -> Iterator[tuple[Layout, bytes]]:
    """Yield runs of data lines. Tables of other products are passed over, unless there is nothing else."""
    layout: Layout | None = None
    refusal: OtherProductError | None = None
    titles: list[bytes] = []
    held, any_table, unended = b"", False, False

    def finish_table(unended: bool) -> Iterator[tuple[Layout, bytes]]:
        """The last readings of a table are held back until it is known that they are the last."""
        if layout is None:
            return
        body, last = _last_line(held)
        stump = (
            unended
            and bool(titles)
            and titles[-1][:2] != b""
            and (titles[-1][:1].isdigit() or titles[-1][:3] == last[:3])
        )
        cut = bool(last) and _is_cut_off(last, _last_line(body)[1], layout, unended and not titles)
        if cut or stump:
            warnings.warn(f"{name} is cut off in its last line, which is left out.", stacklevel=2)
        if text := body if cut else held:
            yield layout, text

    for text, unended in _whole_lines(name, stream):  # noqa: B007  The last value is used after the loop.
        for part, header in _parts(_TAG.sub(b"", text) if b"<" in text else text):
            readings, after = _trailing_titles(part)
            if readings and layout:
                earlier, last = _last_line(readings)
                earlier, before = _last_line(earlier)
                if earlier:
                    yield layout, held + earlier
                    held = b""
                held, titles = held + (before and before + b"\n") + last + b"\n", []
            titles = (titles + after)[-_MAX_TITLE_LINES:]
            if header is not None:
                yield from finish_table(False)
                try:
                    layout, any_table = read_layout(name, header, [decode_text(line) for line in titles]), True
                except OtherProductError as error:
                    layout, refusal = None, error
                titles, held = [], b""
        if not any_table and len(text) > 2**20:
            break  # Titles are never this long, and another product need not be read to its end.
    yield from finish_table(unended)
    if not any_table:
        raise refusal or not_a_photometer_file(name)
