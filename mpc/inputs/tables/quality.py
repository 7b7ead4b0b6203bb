"""Which values a historian flags as bad, in words or in one of several codes."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpc.inputs.tables.grid import Grid
from mpc.inputs.tables.header import keyword
from mpc.inputs.tables.numbers import parse_number
from mpc.inputs.tables.source import Mask

_SUFFIX = r"(?:opc)?(?:quality|status|qualität)(?:code|detail)?"
QUALITY_NAME = re.compile(rf"validity|valid|dataintegrity|.*{_SUFFIX}")
BAD = re.compile(r"(?:bad|uncertain|invalid|schlecht).*")
_GOOD = re.compile(r"(?:good|gut).*|ok|valid|true|")
# Wonderware gives these beside a `Quality` of its own, and they are OPC's.
_OPC_NAMES = ("opcquality", "qualitydetail")
_WONDERWARE_CODES = {0, 1, 16, 133}
_MOST_CODES = 30


@dataclass(frozen=True)
class Flags:
    """A column of qualities. In a wide table it may also be a signal, such as a pump's status."""

    grid: Grid
    column: int
    is_sure: bool

    @property
    def name(self) -> str:
        return self.grid.name(self.column)

    @cached_property
    def bad(self) -> Mask:
        """For each of the grid's rows."""
        labels, index = self.grid.codes(self.column)
        codes = [_code(label) for label in labels]
        is_good = self._scheme({code for code in codes if not math.isnan(code)})

        def is_bad(label: str, code: float) -> bool:
            if not math.isnan(code):
                return not is_good(code)
            word = label.strip().lower()
            return not _GOOD.fullmatch(word) if self.is_sure else bool(BAD.fullmatch(word))

        return np.array(list(map(is_bad, labels, codes)))[index]

    def _scheme(self, codes: set[float]) -> Callable[[float], bool]:
        """What tells a good code, judging by the heading and by the codes that occur."""
        heading = keyword(self.name)
        if heading.startswith("valid"):
            return lambda code: code == 1
        if self._is_wonderware(heading, codes):
            return lambda code: code in (0, 133)
        is_opc_ua = any(code >= 1 << 30 or code < -(1 << 29) for code in codes)
        is_opc_classic = len(codes) <= _MOST_CODES and bool(codes & {192, 216})
        if not (self.is_sure or is_opc_ua or is_opc_classic or heading in _OPC_NAMES):
            return lambda code: True
        if is_opc_ua and not is_opc_classic:  # Ignition has large codes beside OPC Classic's.
            return lambda code: 0 <= code < 1 << 30
        zero_is_good = "status" in heading and not is_opc_classic
        return lambda code: 192 <= code <= 255 or (code == 0 and zero_is_good)

    def _is_wonderware(self, heading: str, codes: set[float]) -> bool:
        names = set(map(keyword, self.grid.header.names))
        is_headed = {"datetime", "tagname"} <= names or "vvalue" in names
        return heading == "quality" and codes <= _WONDERWARE_CODES and (is_headed or 133 in codes)


def long_flags(grid: Grid, columns: list[int]) -> Flags | None:
    """The one column that speaks for each row."""
    words = {keyword(grid.name(column)): column for column in reversed(columns)}
    ranked = [*_OPC_NAMES, *filter(QUALITY_NAME.fullmatch, sorted(words, key=words.__getitem__))]
    return next((Flags(grid, words[word], True) for word in ranked if word in words), None)


def wide_flags(grid: Grid, columns: list[int]) -> dict[int, Flags]:
    """By column of values: the quality that is named after it, or else the one that follows it."""
    words = {column: keyword(grid.name(column)) for column in columns}
    by_word = {word: column for column, word in words.items() if word}
    flags: dict[int, Flags] = {}
    for column, word in words.items():
        if QUALITY_NAME.fullmatch(word):
            owner = by_word.get(re.sub(f"{_SUFFIX}$", "", word), column - 1)
            owner = column - 1 if owner == column else owner
            if word in _OPC_NAMES:
                while owner in words and QUALITY_NAME.fullmatch(words[owner]):
                    owner -= 1
            flags[owner] = Flags(grid, column, False)
    return flags


def _code(label: str) -> float:
    if re.fullmatch(r"0x[\da-f]{1,8}", label.strip().lower()):
        return int(label, 16)
    return parse_number(label.replace(",", "."), "point")
