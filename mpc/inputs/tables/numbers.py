"""Numbers with either decimal mark and any usual thousands separator."""

import math
import re
from typing import Literal

import numpy as np

from mpc.inputs.tables.source import Floats

Mark = Literal["point", "comma"]

_SPACES = " '’\xa0\u202f\u2009"
_EXPONENT = r"(?:\d+[.,]?\d*|[.,]\d+)[eE][+-]?\d+"


def _spelling(mark: str, separator: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}(?:[{separator}{_SPACES}]\d\d\d)+"
    return rf"[+-]?(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+|{_EXPONENT})"


_SPELLINGS = {
    "point": re.compile(_spelling(".", ","), re.ASCII),
    "comma": re.compile(_spelling(",", "."), re.ASCII),
}
_TO_PYTHON = {
    "point": str.maketrans("", "", "," + _SPACES),
    "comma": str.maketrans(",", ".", "." + _SPACES),
}
_PLAIN = {"point": b"0123456789+-eE.\n ", "comma": b"0123456789+-eE,\n "}


def tidy(cell: str) -> str:
    """The cell without padding, or the marks with which spreadsheets keep text as text."""
    text = cell.strip().replace("−", "-")
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def parse_number(cell: str, mark: Mark) -> float:
    """The cell's value, or NaN unless all of it is one number."""
    text = tidy(cell)
    if not _SPELLINGS[mark].fullmatch(text):
        return math.nan
    if "e" in text or "E" in text:  # Never grouped, so its mark can only be the decimal one.
        return float(text.replace(",", "."))
    return float(text.translate(_TO_PYTHON[mark]))


def is_number(cell: str) -> bool:
    text = tidy(cell)
    return any(spelling.fullmatch(text) for spelling in _SPELLINGS.values())


def proves(block: str, mark: Mark) -> bool:
    """Whether one of the cells, which newlines separate, is a number only under this mark."""
    other: Mark = "comma" if mark == "point" else "point"
    own, foreign = ".," if mark == "point" else ",."
    if own not in block and not re.search(rf"[{foreign}]\d\d\d[{foreign}]", block):
        return False
    return any(
        _SPELLINGS[mark].fullmatch(text) and not _SPELLINGS[other].fullmatch(text)
        for text in map(tidy, block.split("\n"))
    )


def parse_block(block: str, mark: Mark) -> Floats:
    """The values of cells that newlines separate, with NaN for all but finite numbers."""
    values = _parse_plain(block, mark)
    if values is None:
        cells = block.split("\n")
        known = {cell: parse_number(cell, mark) for cell in set(cells)}
        values = np.array([known[cell] for cell in cells])
    values[np.isinf(values)] = np.nan
    return values


def _parse_plain(block: str, mark: Mark) -> Floats | None:
    """The quick way, for a block that has no separator, gap or text."""
    if block.encode(errors="replace").translate(None, _PLAIN[mark]):
        return None
    try:
        return np.array(list(map(float, block.replace(",", ".").split("\n"))))
    except ValueError:
        return None
