"""Where each channel's values come from, and the schedule that results."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from mpc.config.columns import held
from mpc.config.faults import Fault, Location
from mpc.config.plant import FeedRange, Pipe, Stream, Tank
from mpc.config.schema import Settings
from mpc.config.section import Column, Value
from mpc.inputs import units
from mpc.inputs.tables import Table
from mpc.model.arrays import SPECIES, Floats, ratio
from mpc.model.conditions import SUPPLIES, Channels
from mpc.model.network import Network
from mpc.model.schedule import Schedule


@dataclass(frozen=True)
class Blend:
    """The streams' total flow, or with `species` their mean concentration by flow."""

    streams: tuple[Stream, ...]
    species: str | None = None


class Source(NamedTuple):
    """One channel. It is `idle` if it exists only to fill its array and can mean nothing."""

    name: str
    dimension: units.Dimension
    value: Value | Blend
    location: Location
    idle: bool = False


def located_pipes(settings: Settings) -> list[tuple[Location, Pipe]]:
    """The fixed pipes, then the candidates, then the pumps."""
    candidates = settings.design.candidates if settings.design else ()
    return [
        *((("pipes", at), pipe) for at, pipe in enumerate(settings.pipes)),
        *((("design", "candidates", at), pipe) for at, pipe in enumerate(candidates)),
        *((("pumps", name), pump) for name, pump in settings.pumps.items()),
    ]


def channel_sources(settings: Settings, network: Network) -> dict[str, list[Source]]:
    """The channels, grouped as the arrays of `Conditions` are."""
    groups: dict[str, list[Source]] = {"rated_flow": [], "rated_diffusion": [], "setpoints": []}
    for group, source in (
        *(entry for name, tank in settings.tanks.items() for entry in _tank_sources(name, tank)),
        *(
            entry
            for species in range(len(SPECIES))
            for name, tank in settings.tanks.items()
            for entry in _feed_sources(name, tank, species)
        ),
        *_pipe_sources(settings, network),
        *_plant_sources(settings),
    ):
        groups.setdefault(group, []).append(source)
    return groups


def build_schedule(
    groups: dict[str, list[Source]], network: Network, table: Table | None, repeat: bool
) -> tuple[Schedule, list[Fault]]:
    sources = [source for group in groups.values() for source in group]
    constants = np.zeros(len(sources))
    varying: dict[int, Floats] = {}
    faults = []
    for at, source in enumerate(sources):
        try:
            values = _evaluate(source.value, table)
        except ValueError as error:
            faults.append(Fault(source.location, str(error)))
            continue
        if np.ndim(values):
            varying[at] = np.asarray(values)
        else:
            constants[at] = values
    schedule = Schedule(
        network,
        Channels({group: [source.name for source in each] for group, each in groups.items()}),
        constants,
        np.array(list(varying), dtype=np.intp),
        table.times if table and varying else np.zeros(1),
        np.column_stack(list(varying.values())) if varying else np.zeros((1, 0)),
        repeat,
    )
    return schedule, faults


def _evaluate(value: Value | Blend, table: Table | None) -> Floats | float:
    if isinstance(value, Column):
        if table is None:
            raise ValueError("there is no series to take this column from")
        return held(value, table)
    if not isinstance(value, Blend):
        return value
    flows = [_evaluate(stream.flow, table) for stream in value.streams]
    total = np.asarray(sum(flows))
    if value.species is None:
        return total
    strengths = [_evaluate(getattr(stream, value.species), table) for stream in value.streams]
    return ratio(sum(q * c for q, c in zip(flows, strengths, strict=True)), total)


def _tank_sources(name: str, tank: Tank) -> Iterator[tuple[str, Source]]:
    def source(key: str, dimension: units.Dimension, value: Value | Blend) -> Source:
        return Source(f"{name}.{key}", dimension, value, ("tanks", name, key), value == inf)

    if tank.water_out is not None:
        yield "given_water", source("water_out", units.FLOW, tank.water_out)
    else:
        water = Blend(tuple(tank.streams.values())) if tank.streams else tank.water_in or 0.0
        yield "given_water", source("water_in", units.FLOW, water)
    for key, dimension in (
        ("max_substrate", units.CONCENTRATION),
        ("max_substrate_out", units.MASS_FLOW),
    ):
        yield key, source(key, dimension, getattr(tank, key))


def _feed_sources(name: str, tank: Tank, species: int) -> Iterator[tuple[str, Source]]:
    key = f"{SPECIES[species]}_in"
    feed, location = tank.feeds[species], ("tanks", name, key)
    blend = Blend(tuple(tank.streams.values()), SPECIES[species]) if tank.streams else None
    if isinstance(feed, FeedRange):
        base_name, base = f"{name}.{key}.base", feed.base
    else:
        base_name, base = f"{name}.{key}", feed
    yield "base", Source(base_name, units.CONCENTRATION, blend or base, location)
    for group, part, dimension, when_given in (
        ("feed_min", "min", units.CONCENTRATION, 0.0),
        ("feed_max", "max", units.CONCENTRATION, 0.0),
        ("max_move", "max_move", units.CONCENTRATION, inf),
        ("dose_cost", "cost", units.PER_MASS, 0.0),
        ("move_cost", "move_cost", units.VOLUME_PER_MASS, 0.0),
    ):
        value = getattr(feed, part, when_given)
        idle = not isinstance(feed, FeedRange) or group in ("max_move", "move_cost")
        yield group, Source(f"{name}.{key}.{part}", dimension, value, (*location, part), idle)


def _pipe_sources(settings: Settings, network: Network) -> Iterator[tuple[str, Source]]:
    for name, (location, pipe) in zip(network.pipes, located_pipes(settings), strict=True):
        for key in ("flow", "diffusion"):
            value = getattr(pipe, key)
            idle = key == "diffusion" and value == 0
            yield f"rated_{key}", Source(f"{name}.{key}", units.FLOW, value, (*location, key), idle)


def _plant_sources(settings: Settings) -> Iterator[tuple[str, Source]]:
    limits, objective, store = settings.limits, settings.objective, settings.store
    for side, absent in (("min", -inf), ("max", inf)):
        for key in SUPPLIES:
            supply = getattr(limits, key)
            part = "equal" if supply and supply.equal is not None else side
            value = getattr(supply, part, None)
            yield (
                f"supply_{side}",
                Source(
                    f"{key}.{side}",
                    units.FLOW if key == "water_supply" else units.MASS_FLOW,
                    absent if value is None else value,
                    ("limits", key, part),
                    value is None,
                ),
            )
    # A set point is the whole aim unless a price is given beside it.
    price = objective.price if objective.price is not None else float(not objective.track)
    cap, margin = objective.biogas_cap, limits.washout_margin
    deliveries = store.deliveries if store else 0.0
    for group, name, dimension, value, section, idle in (
        ("price", "price", units.PER_VOLUME, price, "objective", False),
        ("biogas_cap", "biogas_cap", units.FLOW, cap, "objective", cap == inf),
        ("deliveries", "store.deliveries", units.MASS_FLOW, deliveries, "store", not store),
        ("washout_margin", "washout_margin", units.RATE, margin, "limits", True),
    ):
        yield group, Source(name, dimension, value, (section, group), idle)
    for at, track in enumerate(objective.track):
        dimension = units.FLOW if track.signal == "biogas" else units.CONCENTRATION
        location = ("objective", "track", at, "setpoint")
        yield "setpoints", Source(f"{track.signal}.setpoint", dimension, track.setpoint, location)
