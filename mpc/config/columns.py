"""A config's `{column, unit, scale}` turned into numbers in base units."""

import numpy as np

from mpc.config.section import Column, Sign
from mpc.inputs.tables import Table
from mpc.inputs.units import unit_factor
from mpc.model.arrays import Floats


def samples(column: Column, table: Table) -> Floats:
    """(rows,), NaN where a cell is empty or invalid. Raises ValueError if a column is absent."""
    return sum(_part(column, reference, table) for reference in column.references) + np.zeros(1)


def held(column: Column, table: Table) -> Floats:
    """(rows,), with each gap holding the value before it. Raises ValueError if that cannot be."""
    total = np.zeros(len(table.times))
    for reference in column.references:
        values = _part(column, reference, table)
        known = np.isfinite(values)
        if not known.any():
            raise ValueError(
                f"column {reference!r} of {table.path} holds no number; choose another"
            )
        latest = np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))
        total += values[latest]
    wrong = (np.abs(total) > 1e30) | ((total < 0) & (column.sign is not Sign.ANY))
    if wrong.any():
        row = int(wrong.argmax())
        raise ValueError(
            f"{table.place(row)} gives {total[row]:g} {column.dimension.unit} for column "
            f"{' + '.join(column.references)}, which cannot be ({wrong.sum()} such rows); "
            "correct the cell or empty it"
        )
    return total


def _part(column: Column, reference: str, table: Table) -> Floats:
    factor = column.factor
    if factor is None and (unit := table.unit(reference)):
        try:
            factor = unit_factor(unit, column.dimension)
        except ValueError as error:
            raise ValueError(
                f"{table.path} gives column {reference!r} the unit {unit!r}: {error}. "
                "State its unit here with `unit:`"
            ) from None
    return table.column(reference) * ((factor or 1.0) * column.scale)
