"""Rows of a text file whose cells a tab, semicolon, bar, comma or spaces separate."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from mpc.inputs.tables.dates import kind_of
from mpc.inputs.tables.source import BLOCK_ROWS, Blocks, Row, Source

_SEPARATORS = "\t;|, "
_SAMPLE_CHARACTERS = 1 << 20
_SAMPLE_ROWS = 20
_SAMPLE_CELLS = 8


def read_delimited(source: Source, content: bytes, encoding: str) -> tuple[str, Blocks]:
    """The separator, and the rows."""
    text = io.TextIOWrapper(io.BytesIO(content), encoding)
    sample = text.read(_SAMPLE_CHARACTERS).lstrip("\ufeff").split("\n", BLOCK_ROWS)[:BLOCK_ROWS]
    declared = re.fullmatch(r'"?sep=([^\w"])"?\W*', sample[0], re.IGNORECASE)
    separator = declared[1] if declared else _find_separator(sample)
    columns = max(len(row) for row in _split(sample, separator))
    source.check_size(content.count(b"\n") or content.count(b"\r"), columns)
    text.seek(0)
    first = text.readline().lstrip("\ufeff")
    return separator, _blocks(source, chain(["\n" if declared else first], text), separator)


def _reader(lines: Iterable[str], separator: str) -> "Iterator[Row]":
    if separator == " ":
        lines = map(str.strip, lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    """Each line on its own, so that a stray quote cannot hide the lines after it."""
    for line in lines:
        try:
            yield (
                next(_reader([line], separator))
                if '"' in line or separator == " "
                else line.split(separator)
            )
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
            if len(row) > 1
            for cell in row[:_SAMPLE_CELLS]
            if kind_of(cell) not in ("text", "empty")
        )

    present = [separator for separator in _SEPARATORS if any(separator in line for line in lines)]
    return max(present, key=recognised) if len(present) > 1 else (*present, ",")[0]


def _blocks(source: Source, lines: Iterable[str], separator: str) -> Blocks:
    reader = _reader(lines, separator)
    done = 0
    while True:
        try:
            rows = list(islice(reader, BLOCK_ROWS))
        except csv.Error as error:
            raise source.error(
                f"cannot be split into cells ({error}); look for a quote above that is not closed",
                reader.line_num,  # type: ignore[attr-defined]
            ) from None
        if not rows:
            return
        reached = reader.line_num  # type: ignore[attr-defined]
        starts = np.arange(done + 1, done + 1 + len(rows))
        if reached - done > len(rows):
            starts += _join_broken_cells(source, rows, done + 1, separator)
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
