"""Rows of a text file whose cells a tab, semicolon, bar, comma or spaces separate."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from mpc.inputs.tables.dates import kind_of
from mpc.inputs.tables.source import BLOCK_ROWS, Blocks, Row, Source
from mpc.inputs.text import Encoding
from mpc.inputs.units import is_unit

_SEPARATORS = "\t;|, "
_SAMPLE_CHARACTERS = 1 << 20
_SAMPLE_ROWS = 20
_SAMPLE_CELLS = 8


def read_delimited(source: Source, content: bytes, encoding: Encoding) -> tuple[str, Blocks]:
    """The separator, and the rows."""
    text = io.TextIOWrapper(io.BytesIO(content), *encoding)
    sample = text.read(_SAMPLE_CHARACTERS).lstrip("\ufeff").split("\n", BLOCK_ROWS)[:BLOCK_ROWS]
    declared = re.fullmatch(r'"?sep=([^\w"])"?\W*', sample[0], re.IGNORECASE)
    separator = declared[1] if declared else _find_separator(sample)
    columns = max(len(row) for row in _split(sample, separator))
    source.check_size(content.count(b"\n") or content.count(b"\r"), columns)
    text.seek(0)
    first = text.readline().lstrip("\ufeff")
    lines: Iterable[str] = chain(["\n" if declared else first], text)
    if separator == " ":
        lines = map(str.strip, lines)
    is_cut = not content[-4:].rstrip(b"\0").endswith((b"\n", b"\r"))
    return separator, _blocks(source, lines, separator, is_cut)


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    """Each line on its own, so that a stray quote cannot hide the lines after it."""
    for line in lines:
        try:
            yield next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            yield []


def _find_separator(sample: list[str]) -> str:
    """The separator under which the most text falls into numbers and dates."""
    lines = [line for line in sample if re.search(r"\d", line)]
    lines = lines[:: len(lines) // _SAMPLE_ROWS + 1]

    def recognised(separator: str) -> int:
        return sum(
            len(cell.strip()) + 1
            for row in _split(lines, separator)
            if len(row) > 1 and (separator != " " or not _is_split_wrongly(row))
            for cell in row[:_SAMPLE_CELLS]
            if kind_of(cell) not in ("text", "empty")
        )

    present = [separator for separator in _SEPARATORS if any(separator in line for line in lines)]
    return max(present, key=recognised) if len(present) > 1 else (*present, ",")[0]


def _is_split_wrongly(row: Row) -> bool:
    """Whether spaces have cut through other separators, as in `0,900 kW`."""
    return any(map(_holds_separator, row)) or (len(row) == 2 and is_unit(row[1]))


def _holds_separator(cell: str) -> bool:
    """Whether a piece between spaces is like `2020,` or `kg,1`, and not like `1,5`."""
    return cell.endswith(",") or (bool(re.search("[\t;|,]", cell)) and kind_of(cell) != "number")


def _blocks(source: Source, lines: Iterable[str], separator: str, is_cut: bool) -> Blocks:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    done = 0
    while True:
        try:
            rows = list(islice(reader, BLOCK_ROWS))
        except csv.Error as error:
            raise source.error(
                f"cannot be split into cells ({error}); look for a quote above that is not closed",
                reader.line_num,
            ) from None
        if not rows:
            return
        reached = reader.line_num
        starts = np.arange(done + 1, done + 1 + len(rows))
        if reached - done > len(rows):
            starts += _join_broken_cells(source, rows, done + 1, separator)
        if is_cut and 1 < len(rows) < BLOCK_ROWS and 1 < len(rows[-1]) < len(rows[-2]):
            rows[-1].pop()  # The file is still being written, and 12 may be the start of 1250.
        done = reached
        yield starts, rows


def _join_broken_cells(source: Source, rows: list[Row], line: int, separator: str) -> list[int]:
    """Put quoted cells on one line. Returns how many line breaks lie in cells above each row."""
    shifts, breaks = [], 0
    for index, row in enumerate(rows):
        shifts.append(breaks)
        for column, cell in enumerate(row):
            for inner in cell.split("\n")[1:]:
                first, separated, _ = inner.partition(separator)
                if separated and kind_of(first) in ("number", "date"):
                    raise source.error(
                        "a quote opens here and swallows the rows below; close or remove it",
                        line + index + shifts[-1],
                    )
                breaks += 1
            row[column] = cell.replace("\n", " ")
    return shifts
