"""CSV and its relatives, at any size.

Python's csv module defines the rows. Arrow only stands in for it on a stretch of text where the two
cannot differ: rows of one width, each on one line, and no space before a quotation mark.
"""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from copy import copy
from io import StringIO, TextIOWrapper
from itertools import chain, islice
from typing import NamedTuple, TextIO

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from qis.intake.reading import sheet
from qis.intake.reading.arrays import Kind, kind_of
from qis.intake.reading.cells import Problem, tidy
from qis.intake.reading.encodings import SAMPLE, chunks, encoding_of
from qis.intake.reading.limits import require_within
from qis.intake.reading.sheet import Block, Content, NumberedRow, Sheet, opened, transposed

_SEPARATORS = ",;\t|"
# Characters of text in a block, for each row that a block may have. Twice as many are a little
# faster on a very large file, but take half as much memory again and leave cores idle on others.
_ROW_LENGTH = 24
_PARSED_AT_ONCE = 1 << 19  # bytes, which stay in the processor's cache
_WIDEST = 16_384  # columns, as in Excel
_WIDER_THAN_A_TITLE = 5  # cells
_ASCII = bytes(range(128))
_OPAQUE = 1 << 64  # from here on, what a text stream tells holds its decoder's state too
_MARKUP = {
    r"\s*(<!doctype html|<html|mime-version:)|\s*<[^\0]*?<(table|body)[\s>]": "a web page",
    r"\s*<(\?xml|[\w:]+[\s>])": "an XML file",
    r'\s*(\{\s*"|\[\s*[{\[])': "JSON",
}


class _Stretch(NamedTuple):
    """A part of the text that starts at a row, and so can be read by itself."""

    offset: int  # in the stream
    number: int  # of its first row
    plain_bytes: int  # its length, if Arrow can parse it as it lies in the file; or else 0


class TextSheet(Sheet):
    separator: str
    _stretches: Sequence[_Stretch] = ()  # known once all have been read

    def __init__(self, content: Content, encoding: str | None) -> None:
        self._content = content
        self._encoding, assumed = encoding_of(content, encoding)
        self.assumed_encoding = self._encoding if assumed else None
        with self._stream() as stream:
            sample = stream.read(SAMPLE)
        _require_table(sample.rstrip("\0"))
        self.separator = _separator_of(sample)
        self.point_by_default = self.separator == ","
        last = self._last_character()
        self.ends_abruptly = last.isalnum() or last in ("_", ".", self.separator)

    def top(self) -> Iterator[NumberedRow]:
        with self._stream() as stream:
            for number, record in _records(stream, (), self.separator, 1):
                if any(cells := list(map(tidy, record))):
                    yield number, cells

    def blocks(
        self, positions: Collection[int] | None = None, repetitive: Collection[int] = ()
    ) -> Iterator[Block]:
        if self._stretches:
            return (
                block
                for stretch in self._stretches
                for block in self._reread_stretch(stretch, positions)
            )
        return _read_ahead(self._first_pass(positions))

    def partitions(self) -> Sequence[Sheet]:
        """A sheet for each stretch of the text, once a first pass has found the stretches.

        Only a pass over all the text shows where a row begins: a cell may hold line ends.
        """
        if isinstance(self._content, bytes) or len(self._stretches) < 2:
            return [self]
        parts = [copy(self) for _ in self._stretches]
        for part, stretch in zip(parts, self._stretches, strict=True):
            part._stretches = [stretch]
        return parts

    def size(self) -> Mapping[str, int]:
        marks = self.separator.encode(), b"\n"
        return {"cells": sum(c.count(mark) for c in chunks(self._content) for mark in marks)}

    def _first_pass(self, positions: Collection[int] | None) -> Iterator[Block]:
        """Read all blocks, and remember where each stretch starts."""
        offset, number, stretches = 0, 1, []
        with self._stream() as stream:
            while text := _next_stretch(stream):
                data = _bytes_for_arrow(text, self.separator)
                plain = _parse_if_row_per_line(data, self.separator, number, positions)
                is_as_stored = (
                    plain and self._is_utf8(text) and offset + len(data) == stream.tell() < _OPAQUE
                )
                stretches.append(_Stretch(offset, number, len(data) if is_as_stored else 0))
                for block in [plain] if plain else self._parse_with_python(text, stream, number):
                    yield block
                    number = int(block.rows[-1]) + 1
                offset = stream.tell()
        self._stretches = stretches

    def _reread_stretch(
        self, stretch: _Stretch, positions: Collection[int] | None
    ) -> Iterator[Block]:
        offset, number, plain_bytes = stretch
        with self._stream() as stream:
            stream.seek(offset)
            if plain_bytes:
                text, data = "", stream.buffer.read(plain_bytes)
            else:
                data = _bytes_for_arrow(text := _next_stretch(stream), self.separator)
            parse = _parse_with_arrow if plain_bytes else _parse_if_row_per_line
            plain = parse(data, self.separator, number, positions)
            yield from (
                [plain] if plain else self._parse_with_python(text or data.decode(), stream, number)
            )

    def _is_utf8(self, text: str) -> bool:
        """Whether the file's encoding writes this text as UTF-8 does."""
        if self._encoding.startswith("utf-8"):
            return not self.assumed_encoding
        return text.isascii() and _ASCII.decode(self._encoding, "replace") == _ASCII.decode()

    def _parse_with_python(self, text: str, rest: TextIO, number: int) -> Iterator[Block]:
        """Parse a stretch that Arrow cannot. Its last row may go on into `rest`."""
        records = _records(
            StringIO(text, newline=""), iter(rest.readline, ""), self.separator, number
        )
        # A cell beyond a row's end is null, and an empty one is not, which tells the row's width.
        for rows, columns in transposed(records, None):
            yield Block(rows, {n: pa.array(cells, pa.string()) for n, cells in enumerate(columns)})

    @contextmanager
    def _stream(self) -> Iterator[TextIO]:
        errors = "replace" if self.assumed_encoding else "strict"
        try:
            with TextIOWrapper(opened(self._content), self._encoding, errors, newline="") as stream:
                yield stream
        except UnicodeError:
            raise Problem("wrong_encoding", encoding=self._encoding) from None

    def _last_character(self) -> str:
        with opened(self._content) as file:
            file.seek(max(0, file.seek(0, 2) - SAMPLE))
            return file.read().rstrip(b"\0")[-1:].decode("latin-1")


def _read_ahead(blocks: Iterator[Block]) -> Iterator[Block]:
    """Yield the blocks, while another thread parses the next one.

    The first pass is a single job, which would otherwise use one core.
    """
    with ThreadPoolExecutor(1) as reader:
        block = next(blocks, None)
        while block is not None:
            following = reader.submit(next, blocks, None)
            yield block
            block = following.result()


def _next_stretch(stream: TextIO) -> str:
    return stream.read(_ROW_LENGTH * sheet.BATCH_ROWS) + stream.readline()


def _bytes_for_arrow(text: str, separator: str) -> bytes:
    """The text as UTF-8; or no bytes, where Arrow would not read it as Python's csv does."""
    may_be_padded = all(part in text for part in ('"', " ", ' "'))  # the slowest search last
    padded_quote = may_be_padded and re.search(rf'(?m)(^|[\r{separator}]) +"', text)
    return b"" if padded_quote or "\0" in text or text[:1] == "\ufeff" else text.encode()


def _parse_if_row_per_line(
    data: bytes, separator: str, number: int, positions: Collection[int] | None
) -> Block | None:
    """Parse a stretch with Arrow. Return None unless each line is one row."""
    if not (is_quoted := b'"' in data):
        return _parse_with_arrow(data, separator, number, positions)
    # This row of blanks is lost if a quotation mark before it stays open.
    guard = f"\n{separator * (_first_row_width(data, separator) - 1)}\n".encode()
    data = b"".join([memoryview(data)[: len(data) - data.endswith(b"\n")], guard])
    block = _parse_with_arrow(data, separator, number, positions, is_quoted)
    n_lines = data.count(b"\n")
    if b"\r" in data:
        n_lines += data.count(b"\r") - data.count(b"\r\n")
    return block[:-1] if block and len(block) == n_lines else None


def _first_row_width(data: bytes, separator: str) -> int:
    first = re.split("[\r\n]", data[:SAMPLE].decode(errors="ignore"), maxsplit=1)[0]
    return len(next(_split([first], separator)))


def _parse_with_arrow(
    data: bytes,
    separator: str,
    number: int,
    positions: Collection[int] | None,
    may_span_lines: bool = False,
) -> Block | None:
    """A stretch as a block of texts whose first row is `number`; None if Arrow refuses it."""
    if not 1 < (width := _first_row_width(data, separator)) <= _WIDEST:
        return None
    names = list(map(str, range(width)))
    wanted = [name for name in names if positions is None or int(name) in positions] or ["0"]
    try:
        table = arrow_csv.read_csv(
            pa.py_buffer(data),
            arrow_csv.ReadOptions(
                # The first pass takes all columns, and is one job however long the file is.
                use_threads=positions is None and len(data) > _PARSED_AT_ONCE,
                block_size=_PARSED_AT_ONCE,
                column_names=names,
            ),
            arrow_csv.ParseOptions(
                delimiter=separator, newlines_in_values=may_span_lines, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(names, pa.string()),
                include_columns=wanted,
            ),
        )
    except pa.ArrowInvalid:
        return None
    columns = {int(name): table[name].combine_chunks() for name in wanted}
    return Block(np.arange(number, number + len(table)), columns)


def _records(
    lines: Iterable[str], more: Iterable[str], separator: str, number: int
) -> Iterator[tuple[int, list[str]]]:
    """The numbered rows that start in `lines`. The last may go on into `more`."""
    taken: list[str] = []  # the lines of the record that is being read

    def fed() -> Iterator[str]:
        for line in chain(lines, iter(lambda: next(iter(more), "") if taken else "", "")):
            require_within("cells", line.count(separator))
            taken.append(line)
            yield line

    try:
        for record in _split(fed(), separator):
            is_broken = len(taken) > 1 or (record and record[-1].endswith(("\n", "\r")))
            if is_broken and _swallows_rows(taken, separator):
                raise Problem("unclosed_quote", row=number)
            yield number, record
            number += 1
            taken.clear()
    except csv.Error:
        raise Problem("unclosed_quote", row=number) from None


def _swallows_rows(lines: list[str], separator: str) -> bool:
    """Whether a cell that spans these lines is really a stray quotation mark.

    A quoted text may have line breaks. The mark is taken as stray if it is never closed properly,
    or if the lines after it are rows like its own.
    """
    closed = (re.sub(rf'" +(?=[\r\n{separator}]|$)', '"', line) for line in lines)
    try:
        list(csv.reader(closed, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return True
    first, *others = (
        [kind_of(tidy(cell.strip('" '))) for cell in line.split(separator)] for line in lines
    )
    is_spaced = f"{separator} " in lines[0].partition('"')[0]
    return any(
        len(other) == len(first) > 2
        and sum(a != b for a, b in zip(first, other, strict=True)) <= max(1, len(first) // 4)
        and (Kind.FIGURE, Kind.FIGURE) in zip(first, other, strict=True)
        and (is_spaced or f"{separator} " not in line)  # prose has a space after its commas
        for other, line in zip(others, lines[1:], strict=True)
    )


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _separator_of(sample: str) -> str:
    """The separator that Excel's `sep=` line names, or else that splits the most rows alike."""
    if named := re.match(r'"?sep=([,;\t|])', sample):
        return named[1]
    widths = {separator: _row_widths(sample, separator) for separator in _SEPARATORS}
    best = max(_SEPARATORS, key=lambda separator: _regularity(widths[separator]))
    if widths[best][:1] != [1]:
        return best
    # Where rows leave out their last cells, commas in their prose can look more regular.
    return next((s for s in _SEPARATORS if _is_ragged_table(widths[s])), best)


def _row_widths(sample: str, separator: str) -> list[int]:
    """The number of cells in each of the first rows, but for blank lines."""
    widths: list[int] = []
    with suppress(csv.Error):
        rows = _split(StringIO(sample, newline=""), separator) if separator in sample else ()
        widths.extend(len(row) for row in islice(rows, 200) if row)
    return widths


def _regularity(widths: list[int]) -> tuple[int, int]:
    """How many rows have the most common width of two cells or more, and that width."""
    return max(((n, width) for width, n in Counter(widths).items() if width > 1), default=(0, 0))


def _is_ragged_table(widths: list[int]) -> bool:
    """Whether the first row is too wide for a title, and every row has three cells or more."""
    return bool(widths) and widths[0] >= _WIDER_THAN_A_TITLE and min(widths) >= 3


def _require_table(sample: str) -> None:
    """Raise a Problem if the text is empty, markup or binary."""
    if not sample.strip():
        raise Problem("empty_file")
    for pattern, kind in _MARKUP.items():
        if re.match(pattern, sample, re.IGNORECASE):
            raise Problem("unsupported_format", kind=kind)
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", sample)) > len(sample) / 100:
        raise Problem("unsupported_format", kind="neither a workbook nor text")
