"""A table that has been read: its times, and its columns on demand."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path

import numpy as np

from mpc.errors import InputError
from mpc.inputs.tables.grid import Grid
from mpc.inputs.tables.header import clean_name, split_unit
from mpc.inputs.tables.layout import Signal
from mpc.inputs.tables.source import Floats, Indices, quoted


def _words(name: str) -> str:
    return re.sub(r"[ _]+", " ", name.casefold())


# From the strictest way to match a name to the loosest: what is compared of the header's name,
# and of the name asked for.
_MATCHES: tuple[tuple[Callable[[str], str], Callable[[str], str]], ...] = (
    (str, str),
    (str.casefold, str.casefold),
    (lambda name: _words(split_unit(name)[0]), _words),
)


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """`times` are in days and strictly increasing. `origin` is the instant of time 0, if known."""

    path: Path
    times: Floats
    origin: datetime | None
    _grid: Grid
    _signals: list[Signal]
    # For each of the file's rows its index in `times`, and for each time its first row.
    _slots: Indices
    _first_rows: Indices
    _row_notes: list[str]
    _name_hint: str

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The columns other than the time. One without a header goes by its number."""
        return tuple(signal.name for signal in self._signals)

    def column(self, ref: str | int) -> Floats:
        """A value for each time, NaN where there is none. Of repeated times, the last counts."""
        signal = self._find(ref)
        values = self._values(signal)
        valid = ~np.isnan(values)
        if not valid.any():
            self._refuse_garbled(signal)
        column = np.full(len(self.times), np.nan)
        column[self._slots[signal.rows[valid]]] = values[valid]
        return column

    def unit(self, ref: str | int) -> str | None:
        """The column's unit, as the file spells it."""
        return self._find(ref).unit

    def place(self, row: int) -> str:
        """`file:line` of a row of `times`."""
        return f"{self.path}:{self._grid.lines[self._first_rows[row]]}"

    def notes(self, refs: Iterable[str | int]) -> list[str]:
        """What was skipped or merged to give these columns. Empty for a clean file."""
        notes = list(self._row_notes)
        for signal in {signal.number: signal for signal in map(self._find, refs)}.values():
            skipped = signal.rows[np.isnan(self._values(signal))]
            if skipped.size:
                cell = self._grid.cell(int(skipped[0]), signal.column)
                what = quoted(cell) if cell.strip() else "empty"
                if signal.flagged is not None and signal.flagged[skipped[0]]:
                    what = "flagged as bad"
                notes.append(
                    f"{self.path}: column {signal.name}: skipped {skipped.size:,} of "
                    f"{signal.rows.size:,} cells that hold no valid number "
                    f"(the first, on line {self._grid.lines[skipped[0]]}, is {what})"
                )
        return notes

    def _refuse_garbled(self, signal: Signal) -> None:
        """A column full of cells such as `12 kg` has one cause, which is worth naming."""
        row = int(signal.rows[0])
        cell = self._grid.cell(row, signal.column)
        if re.search(r"\d", cell) and np.isnan(self._grid.numbers(signal.column)[row]):
            raise ValueError(
                f"{self.path}:{self._grid.lines[row]}: column {signal.name} holds no plain number "
                f"but cells such as {quoted(cell)}; write only the number, with any unit in a row "
                f"of its own, and check {self._grid.source.key('decimal')} if it is set"
            )

    def _values(self, signal: Signal) -> Floats:
        try:
            values = self._grid.numbers(signal.column)[signal.rows]
        except InputError as error:
            raise ValueError(str(error)) from None
        if signal.flagged is not None:
            values[signal.flagged[signal.rows]] = np.nan
        return values

    @cached_property
    def _indexes(self) -> list[dict[str, list[Signal]]]:
        indexes: list[dict[str, list[Signal]]] = [{} for _ in _MATCHES]
        for index, (reduce, _) in zip(indexes, _MATCHES, strict=True):
            for signal in self._signals:
                index.setdefault(reduce(signal.name), []).append(signal)
        return indexes

    def _find(self, ref: str | int) -> Signal:
        if not isinstance(ref, str):
            return self._numbered(ref)
        name = clean_name(ref)
        for index, (_, reduce) in zip(self._indexes, _MATCHES, strict=True):
            found = index.get(reduce(name), [])
            if len(found) == 1:
                return found[0]
            if found:
                choices = ", ".join(f"{signal.number} ({signal.name})" for signal in found[:10])
                raise ValueError(
                    f"{ref!r} fits several columns of {self.path}; give one's number: {choices}"
                )
        if name.isascii() and name.isdigit():
            return self._numbered(int(name))
        raise ValueError(f"{self.path} has no column {ref!r}; {self._suggest(name)}")

    def _numbered(self, number: int) -> Signal:
        for signal in self._signals:
            if signal.number == number:
                return signal
        first, last = self._signals[0].number, self._signals[-1].number
        raise ValueError(
            f"{self.path} has no column of values with the number {number}; they are "
            f"{first} to {last}, counted from 1 with the time included"
        )

    def _suggest(self, name: str) -> str:
        from difflib import get_close_matches

        if self.names == tuple(str(signal.number) for signal in self._signals):
            return f"it has no header, so give a number from {self.names[0]} to {self.names[-1]}"
        folded = self._indexes[1]
        near = [folded[key][0].name for key in get_close_matches(name.casefold(), folded, n=5)]
        if near:
            return f"did you mean {' or '.join(map(repr, near))}?{self._name_hint}"
        listed = ", ".join(self.names[:30]) + (", ..." if len(self.names) > 30 else "")
        return f"choose one of {listed}{self._name_hint}"
