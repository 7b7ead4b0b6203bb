"""A species is counted as COD or as volatile solids, and a kg of one is not a kg of the other."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from mpc.config.faults import Fault, Location
from mpc.config.section import entries
from mpc.config.species import species_of
from mpc.config.strength import is_strength
from mpc.inputs.tables import Table
from mpc.inputs.unit_names import basis_of

_COD, _VOLATILE = "COD", "volatile solids"


def mixed_bases(data: dict[str, Any], table: Table | None) -> tuple[list[Fault], list[Fault]]:
    """The faults, where both state their measure, and the warnings, where a unit only hints."""
    faults: list[Fault] = []
    warnings: list[Fault] = []
    for species in species_of(data):
        found = [
            (location, basis, is_strength(written))
            for location, written in _amounts(data, species)
            if (basis := _basis(written, table))
        ]
        for location, basis, is_stated in found:
            first, first_basis, is_first_stated = found[0]
            if basis == first_basis:
                continue
            remedy = (
                "add `cod_per_vs` to one feed, as in {solids: 5%, volatile: 80%, cod_per_vs: 1.5}, "
                "which turns it into the other's basis (about 1.5 for sludge, 2.9 for fat)"
                if {basis, first_basis} == {_COD, _VOLATILE}
                else "give the solids' volatile share, as in {solids: 5%, volatile: 80%}"
            )
            message = (
                f"this counts {species} as {basis}, and {'.'.join(map(str, first))} as "
                f"{first_basis}; {remedy}"
            )
            (faults if is_stated and is_first_stated else warnings).append(Fault(location, message))
    return faults, warnings


def _amounts(data: dict[str, Any], species: str) -> Iterator[tuple[Location, Any]]:
    """What is fed of the species, then the gas yields that are for each kg of it."""
    holders = [((*place, "contents"), species) for place, _ in entries(data, "stores")]
    for place, tank in entries(data, "tanks"):
        holders += [(place, f"{species}_in"), ((*place, f"{species}_in"), "base")]
        holders += [((*place, *stream), species) for stream, _ in entries(tank, "streams")]
    holders += [(("growth",), "gas_yield")] * (species == "substrate")
    for place, reaction in entries(data, "reactions"):
        if isinstance(reaction, dict) and reaction.get("consumes") == species:
            holders.append((place, "gas_yield"))
    for place, key in holders:
        yield from (each for each in entries(data, *map(str, place)) if each[0][-1] == key)


def _basis(written: Any, table: Table | None) -> str | None:
    if is_strength(written):
        if not written.keys() & {"cod", "solids", "volatile_solids"}:
            return None
        return _COD if ("cod" in written) != ("cod_per_vs" in written) else _VOLATILE
    if not isinstance(written, dict):
        return basis_of(written) if isinstance(written, str) else None
    if "column" not in written or "scale" in written:
        return None
    with suppress(ValueError):
        heading = table.heading(str(written["column"]))[1] if table else ""
        return basis_of(str(written.get("unit"))) or basis_of(heading)
    return None
