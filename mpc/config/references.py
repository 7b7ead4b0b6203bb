"""Names that must exist elsewhere in the file or in the series.

These checks read the raw document, so they are reported beside any faults of the schema.
"""

from collections.abc import Iterator
from typing import Any
from unicodedata import normalize

from mpc.config.faults import Fault, Location
from mpc.config.section import suggestion
from mpc.inputs.tables import Table

WATER_KEYS = ("water_in", "water_out", "streams")
_PIPE_SECTIONS = (("pipes",), ("design", "candidates"), ("pumps",))
_SECTIONS_WITH_VALUES = ("tanks", "pipes", "pumps", "design", "limits", "store", "objective")


def entries(data: Any, *location: str) -> Iterator[tuple[Location, Any]]:
    """Each entry of the list or mapping at `location`; none if something else is there."""
    for key in location:
        data = data.get(key) if isinstance(data, dict) else None
    if isinstance(data, dict | list):
        for place in data if isinstance(data, dict) else range(len(data)):
            yield (*location, place), data[place]


def match_accents(data: dict[str, Any]) -> None:
    """Spell each reference to a tank as keys are spelt, since `ü` has two forms in Unicode."""
    holders = [pipe for section in _PIPE_SECTIONS for _, pipe in entries(data, *section)]
    holders += [track for _, track in entries(data, "objective", "track")]
    holders += [names for (_, key), names in entries(data, "objective") if key == "tanks"]
    for holder in holders:
        for (key,), text in list(entries(holder)):
            if isinstance(text, str):
                holder[key] = normalize("NFC", text)


def tank_faults(data: dict[str, Any]) -> Iterator[Fault]:
    tanks = data.get("tanks")
    if not isinstance(tanks, dict):
        return

    def must_exist(location: Location, name: Any) -> Iterator[Fault]:
        if isinstance(name, str) and name not in tanks:
            yield Fault(location, f"there is no tank {name!r}; {suggestion(name, tanks)}")

    for name, tank in tanks.items():
        if not name.strip() or not name.isprintable():
            yield Fault(("tanks", name), "give the tank a name of printable characters")
        if isinstance(tank, dict) and sum(key in tank for key in WATER_KEYS) != 1:
            yield Fault(
                ("tanks", name),
                "give exactly one of water_in, water_out and streams; "
                "the rest follows from the water balance",
            )
    for section in _PIPE_SECTIONS:
        for location, pipe in entries(data, *section):
            if isinstance(pipe, dict):
                yield from must_exist((*location, "from"), pipe.get("from"))
                yield from must_exist((*location, "to"), pipe.get("to"))
                if "to" in pipe and pipe.get("from") == pipe["to"]:
                    yield Fault(location, "from and to are the same tank; name two tanks")
    for location, name in entries(data, "objective", "tanks"):
        yield from must_exist(location, name)
    trackable = ["biogas", *(f"{name}.substrate" for name in tanks)]
    for location, track in entries(data, "objective", "track"):
        signal = track.get("signal") if isinstance(track, dict) else None
        if isinstance(signal, str) and signal not in trackable:
            message = f"{signal!r} cannot be tracked; {suggestion(signal, trackable)}"
            yield Fault((*location, "signal"), message)


def columns_used(data: dict[str, Any]) -> Iterator[tuple[Location, str]]:
    """Every reference to a column of the series, and where it stands."""
    pending: list[tuple[Location, Any]] = [((key,), data.get(key)) for key in _SECTIONS_WITH_VALUES]
    for location, node in pending:
        column = node.get("column") if isinstance(node, dict) else None
        if isinstance(column, str | list):
            for reference in [column] if isinstance(column, str) else column:
                if isinstance(reference, str):
                    yield (*location, "column"), reference
        else:
            pending.extend(((*location, *key), child) for key, child in entries(node))


def column_faults(data: dict[str, Any], table: Table | None) -> Iterator[Fault]:
    for location, reference in columns_used(data):
        if table is None:
            yield Fault(location, "there is no series to take it from; add `series: {file: ...}`")
            continue
        try:
            table.column(reference)
        except ValueError as error:
            yield Fault(location, str(error))
