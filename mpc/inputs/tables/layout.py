"""The signals of a table: a column each if it is wide, a tag each if it is long."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from mpc.inputs.tables.grid import Grid
from mpc.inputs.tables.header import clean_name, is_time_name, keyword, split_unit
from mpc.inputs.tables.numbers import is_number, parse_number
from mpc.inputs.tables.source import MAX_COLUMNS, Indices, Mask
from mpc.inputs.tables.times import Times
from mpc.inputs.units import is_unit

_TAG_NAME = re.compile(
    r"(?:var|variable|tag|item|point|signal|sensor|parameter|channel|metric|node|series|column)"
    r"(?:name|id|path)?|name|key|messstelle"
)
_VALUE_NAME = re.compile(r"(?:var|tag|real|float)?value|val|(?:mess)?wert|reading|result|valeur")
_QUALITY_NAME = re.compile(r"validity|valid|.*(?:quality|status)(?:code)?|qualität")
_UNIT_NAME = re.compile(r"(?:eng)?units?|uom|einheit")
_GOOD = re.compile(r"(?:good|gut).*|ok|valid|true|")
_BAD = re.compile(r"(?:bad|uncertain|invalid|schlecht).*")
# WinCC logs the stops of its runtime as if they were tags.
_MARKER = re.compile(r"\$RT_\w+\$")


@dataclass(frozen=True)
class Signal:
    """`rows` are the grid's rows that belong to it; `flagged` marks, of all rows, the bad."""

    name: str
    number: int
    unit: str | None
    column: int
    rows: Indices
    flagged: Mask | None = None


def find_signals(grid: Grid, times: Times) -> tuple[list[Signal], list[Indices]]:
    """The signals, and the groups of rows that each hold one run of times."""
    columns = [column for column in range(grid.width) if column not in times.columns]
    rows = np.flatnonzero(~np.isnan(times.values))
    value = _find(grid, columns, _VALUE_NAME)
    tag = _find(grid, columns, _TAG_NAME) if value is not None else None
    if tag is None:
        tag = _unnamed_tag_column(grid, columns, times, rows)
    if tag is None:
        return _wide(grid, times, columns, rows), [rows]
    columns.remove(tag)
    groups = _join_spellings(_rows_by_tag(grid, tag, rows), times)
    return _long(grid, columns, value, groups), list(groups.values())


def _find(grid: Grid, columns: list[int], pattern: re.Pattern[str]) -> int | None:
    return next((c for c in columns if pattern.fullmatch(keyword(grid.name(c)))), None)


def _unnamed_tag_column(grid: Grid, columns: list[int], times: Times, rows: Indices) -> int | None:
    """A column of text that tells apart the rows of one time."""
    instants, instant_of = np.unique(times.values[rows], return_inverse=True)
    repeats = len(rows) - len(instants)
    if repeats < len(rows) / 4:
        return None
    for column in columns[:10]:
        if grid.kind(column) == "text" or _TAG_NAME.fullmatch(keyword(grid.name(column))):
            labels, codes = grid.codes(column)
            if _QUALITY_NAME.fullmatch(keyword(grid.name(column))) or any(
                _BAD.fullmatch(label.strip().lower()) for label in labels
            ):
                continue
            pairs = np.unique(instant_of * len(labels) + codes[rows], return_counts=True)[0]
            if len(rows) - len(pairs) < repeats / 2:
                return column
    return None


def _wide(grid: Grid, times: Times, columns: list[int], rows: Indices) -> list[Signal]:
    _refuse_own_times(grid, times, columns)
    margin = next(c for c in range(grid.width) if grid.name(c) or grid.kind(c) != "empty")
    signals = []
    for column in columns:
        name, flagged = grid.name(column), None
        if column < margin or (not name and grid.header.names and grid.kind(column) == "empty"):
            continue
        if column + 1 in range(grid.width) and _find(grid, [column + 1], _QUALITY_NAME):
            labels, codes = grid.codes(column + 1)
            flagged = np.array([bool(_BAD.fullmatch(x.strip().lower())) for x in labels])[codes]
        number, unit = column + 1 - margin, _unit(grid, column)
        signals.append(Signal(name or str(number), number, unit, column, rows, flagged))
    return signals


def _unit(grid: Grid, column: int) -> str | None:
    bracketed = split_unit(grid.name(column))[1]
    return grid.header.units[column] or (bracketed if bracketed and is_unit(bracketed) else None)


def _refuse_own_times(grid: Grid, times: Times, columns: list[int]) -> None:
    """Trend exports give each tag a time column, and those need not agree."""
    first = times.columns[0]
    for column in columns:
        between = column - 1 in columns and column + 1 in range(grid.width)
        alike = keyword(grid.name(column))[-4:] == keyword(grid.name(first))[-4:]
        if between and alike and is_time_name(grid.name(column)) and grid.kind(column) == "date":
            for row, (own, common) in enumerate(
                zip(grid.cells(column), grid.cells(first), strict=True)
            ):
                if own.strip() and own != common:
                    raise grid.source.error(
                        f"column {column + 1} holds other times than column {first + 1}; export "
                        "one time column for all tags, or a row for each tag and time",
                        int(grid.lines[row]),
                    )


def _rows_by_tag(grid: Grid, column: int, rows: Indices) -> dict[str, Indices]:
    labels, codes = grid.codes(column)
    if len(labels) > MAX_COLUMNS:
        raise grid.source.error(
            f"{len(labels):,} tags are over the limit of {MAX_COLUMNS:,}; export fewer"
        )
    tags: dict[str, int] = {}
    tag_of = np.array([tags.setdefault(clean_name(x), len(tags)) for x in labels])[codes[rows]]
    ends = np.cumsum(np.bincount(tag_of, minlength=len(tags)))
    groups = np.split(rows[np.argsort(tag_of, kind="stable")], ends[:-1])
    return {
        tag: group
        for tag, group in zip(tags, groups, strict=True)
        if tag and group.size and not _MARKER.fullmatch(tag)
    }


def _join_spellings(groups: dict[str, Indices], times: Times) -> dict[str, Indices]:
    """`Gas` and `GAS` are one tag, unless they have a time in common."""
    joined: dict[str, Indices] = {}
    first_spelling: dict[str, str] = {}
    for tag, rows in groups.items():
        first = first_spelling.setdefault(unicodedata.normalize("NFKC", tag).casefold(), tag)
        if first != tag and not np.isin(times.values[rows], times.values[joined[first]]).any():
            joined[first] = np.union1d(joined[first], rows)
        else:
            joined[tag] = rows
    return joined


def _long(
    grid: Grid, columns: list[int], value: int | None, groups: dict[str, Indices]
) -> list[Signal]:
    quality, units = _find(grid, columns, _QUALITY_NAME), _find(grid, columns, _UNIT_NAME)
    flagged = None
    if quality is not None:
        labels, codes = grid.codes(quality)
        flagged = ~np.array([_is_good(label, grid.name(quality)) for label in labels])[codes]
    values = [value] if value is not None else [c for c in columns if c not in (quality, units)]
    values = [column for column in values if any(map(is_number, grid.sample(column)))] or values
    grid.source.check_size(1, len(groups) * len(values))
    unit_of = _units_by_tag(grid, units, groups) if units is not None else {}
    signals: list[Signal] = []
    for tag, rows in groups.items():
        for column in values:
            name = tag if len(values) == 1 else f"{tag}.{grid.name(column) or column + 1}"
            unit = unit_of.get(tag) or _unit(grid, column)
            signals.append(Signal(name, len(signals) + 2, unit, column, rows, flagged))
    return signals


def _units_by_tag(grid: Grid, column: int, groups: dict[str, Indices]) -> dict[str, str]:
    """A tag logged in several units gets them all, which no conversion will accept."""
    labels, codes = grid.codes(column)
    return {
        tag: " or ".join(sorted({labels[code].strip() for code in set(codes[rows])} - {"", "-"}))
        for tag, rows in groups.items()
    }


def _is_good(label: str, heading: str) -> bool:
    code = parse_number(label.replace(",", "."), "point")
    if keyword(heading).startswith("valid") and not np.isnan(code):
        return code == 1
    # OPC Classic's good qualities are 192 to 255, and OPC UA's good status is 0.
    is_good_status = code == 0 and "status" in keyword(heading)
    return is_good_status or 192 <= code <= 255 or bool(_GOOD.fullmatch(label.strip().lower()))
