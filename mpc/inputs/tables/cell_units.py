"""Cells that carry their unit, as a dashboard exports them: `900 kW`, then `1.2 MW`."""

import re
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from mpc.inputs.tables.grid import Grid
from mpc.inputs.tables.header_units import is_numerator
from mpc.inputs.tables.numbers import is_number
from mpc.inputs.tables.source import Floats, Indices, Mask
from mpc.inputs.units import is_unit, unit_ratio

_FIGURE = r"[-+−]?[.,]?\d(?:[\d.,' \xa0\u202f]{0,30}\d)?(?:[eE][-+]?\d+)?"
_AFTER = re.compile(rf"\s*({_FIGURE})\s*([^\d\s.,].{{0,30}}?)\s*")
_BEFORE = re.compile(rf"\s*([-−]?)([€$£¥])\s?({_FIGURE})\s*")
# Digits become 0, and whatever may be part of a unit becomes u.
_CLASSES = bytes(48 if 48 <= byte <= 57 else 10 if byte == 10 else 117 for byte in range(256))


@dataclass(frozen=True)
class CellUnits:
    """`bare` is the grid without the column's units. `codes` index `units`, whose first is none."""

    bare: Grid
    units: list[str]
    codes: Indices
    numbered: Mask

    def usual(self, rows: Indices) -> str | None:
        """The commonest unit in these rows, or None if most of their numbers have none."""
        counts = np.bincount(self.codes[rows], minlength=len(self.units))
        counts[0] = 0
        is_usual = counts.sum() > self.numbered[rows].sum() / 2
        return self.units[int(counts.argmax())] if is_usual else None

    def factors(self, rows: Indices, header: str | None, target: str | None) -> Floats:
        """What turns each row into `target`, or NaN where nothing can."""
        used = {self.units[code] for code in np.unique(self.codes[rows])} - {""}
        plain = header or (target if len(used) == 1 else None)
        factors = [_ratio(unit, target) for unit in (plain, *self.units[1:])]
        return np.array(factors, float)[self.codes[rows]]


_FOUND: WeakKeyDictionary[Grid, dict[int, CellUnits | None]] = WeakKeyDictionary()


def find_cell_units(grid: Grid, column: int) -> CellUnits | None:
    """None unless some cell is a number with a known unit. A long table's tags share one search."""
    found = _FOUND.setdefault(grid, {})
    if column not in found:
        found[column] = _search(grid, column)
    return found[column]


def _ratio(unit: str | None, target: str | None) -> float | None:
    if not (unit and target):
        return 1.0 if unit == target else None
    return 1.0 if unit == target or is_numerator(unit, target) else unit_ratio(unit, target)


def _may_hold_unit(block: str) -> bool:
    classes = block.encode(errors="replace").translate(_CLASSES, b"+-eE., ")
    return b"u" in classes and (b"0u" in classes or b"u0" in classes)


def _search(grid: Grid, column: int) -> CellUnits | None:
    if not any(map(_may_hold_unit, grid.blocks(column))):
        return None
    seen = {"": 0}
    known: dict[str, bool] = {}
    codes = []

    def strip(cell: str) -> str:
        figure, unit = cell, ""
        if match := _BEFORE.fullmatch(cell):
            figure, unit = match[1] + match[3], match[2]
        elif match := _AFTER.fullmatch(cell):
            if match[2] not in known:
                known[match[2]] = is_unit(match[2])
            if known[match[2]]:
                figure, unit = match[1], match[2]
        codes.append(seen.setdefault(unit, len(seen)))
        return figure

    bare = grid.rewritten(column, strip)
    if len(seen) == 1:
        return None
    numbered = np.fromiter(map(is_number, bare.cells(column)), bool)
    return CellUnits(bare, list(seen), np.array(codes), numbered)
