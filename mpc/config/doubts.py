"""Warnings about what is valid but probably not meant."""

import re
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from mpc.config.columns import unit_doubts
from mpc.config.faults import Fault, Location
from mpc.config.section import Column
from mpc.inputs import units
from mpc.inputs.tables import Table

_GROUPED = re.compile(r"([1-9]\d{0,2})\.(\d{3})(?!\d)\s*(.*)")
_LARGE = (units.VOLUME, units.MASS, units.FLOW, units.MASS_FLOW, units.POWER, units.ENERGY)


def doubts(data: dict[str, Any], settings: BaseModel, table: Table | None) -> Iterator[Fault]:
    for location, written in _leaves(data):
        if isinstance(written, str) and (doubt := _thousands_point(str(location[-1]), written)):
            yield Fault(location, doubt)
    for location, value in _leaves(settings):
        if table and isinstance(value, Column):
            yield from (Fault(location, doubt) for doubt in unit_doubts(value, table))


def _thousands_point(key: str, written: str) -> str | None:
    """Much of Europe writes three thousand as 3.000."""
    if (match := _GROUPED.fullmatch(written.strip())) is None:
        return None
    whole, decimals, unit = match.groups()
    is_size = key in ("volume", "capacity")
    is_large = unit.lower().startswith("mg") or any(units.fits(unit, kind) for kind in _LARGE)
    if not (is_size or (is_large and decimals.endswith("0"))):
        return None
    read = f"{float(f'{whole}.{decimals}'):g} {unit}".strip()
    return f"{written} is read as {read}; if the point marks thousands, write {whole}{decimals}"


def _leaves(root: Any) -> Iterator[tuple[Location, Any]]:
    """Each value of a document or of its settings, with its place in the file."""
    pending: list[tuple[Location, Any]] = [((), root)]
    for location, node in pending:
        if isinstance(node, BaseModel):
            fields = type(node).model_fields
            node = {fields[key].alias or key: getattr(node, key) for key in node.model_fields_set}
        if isinstance(node, dict | list | tuple):
            children = node.items() if isinstance(node, dict) else enumerate(node)
            pending += (((*location, key), child) for key, child in children)
        else:
            yield location, node
