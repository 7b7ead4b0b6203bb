"""From validated sections to the model's objects, with the faults that only show then."""

from collections import Counter
from collections.abc import Iterator
from math import inf, nan
from typing import Any

import numpy as np

from mpc.config.aims import Control
from mpc.config.channels import located_pipes
from mpc.config.faults import Fault
from mpc.config.plant import FeedRange, Growth, Tank
from mpc.config.schema import Settings
from mpc.inputs import units
from mpc.model.arrays import BIOMASS, SPECIES
from mpc.model.gradostat import Candidates, Gradostat, Objective, Pumps, Store, Target, Tier
from mpc.model.horizon import Horizon, growing_steps
from mpc.model.kinetics import Kinetics, Law
from mpc.model.network import Network
from mpc.model.schedule import Schedule

DEFAULT_STEPS = 48
MAX_TANK_STEPS = 500_000


def build_network(settings: Settings) -> Network:
    tanks = settings.tanks
    number = {name: at for at, name in enumerate(tanks)}
    pipes = [pipe for _, pipe in located_pipes(settings)]
    first_pump = len(pipes) - len(settings.pumps)
    seen: Counter[str] = Counter()
    names = []
    for pipe in pipes[:first_pump]:
        name = f"{pipe.source}->{pipe.target}"
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return Network(
        tuple(tanks),
        np.array([tank.volume for tank in tanks.values()]),
        np.array([tank.water_out is None for tank in tanks.values()]),
        (*names, *settings.pumps),
        np.array([number[pipe.source] for pipe in pipes], dtype=np.intp),
        np.array([number[pipe.target] for pipe in pipes], dtype=np.intp),
        candidates=slice(len(settings.pipes), first_pump),
        pumps=slice(first_pump, len(pipes)),
    )


def build_gradostat(settings: Settings, schedule: Schedule) -> Gradostat:
    """Requires that `plant_faults` found none."""
    tanks, objective, store = settings.tanks, settings.objective, settings.store
    growths = [_growth_of(tank, settings.growth) for tank in tanks.values()]

    def each(key: str, default: float = 0.0) -> Any:
        return np.array([growth.get(key, default) for growth in growths])

    kinetics = Kinetics(
        tuple(growth["law"] for growth in growths),
        each("mu_max"),
        np.array([growth["half_saturation"][0] for growth in growths]),
        each("biomass_yield"),
        each("decay"),
        np.array([growth.get("gas_yield", growth["biomass_yield"]) for growth in growths]),
        np.array(
            [
                tank.fixed_biomass if growth["law"] is Law.MONOD_CONSTANT_BIOMASS else 0.0
                for tank, growth in zip(tanks.values(), growths, strict=True)
            ]
        ),
    )
    initial = np.array([[getattr(t.initial, key, nan) for t in tanks.values()] for key in SPECIES])
    initial[BIOMASS] = np.where(kinetics.constant_biomass, kinetics.fixed_biomass, initial[BIOMASS])
    feeds = list(zip(*(tank.feeds for tank in tanks.values()), strict=True))
    substrate_of = {f"{name}.substrate": at for at, name in enumerate(tanks)}
    counted = set(objective.tanks or tanks)
    pumps, design = settings.pumps.values(), settings.design
    return Gradostat(
        schedule.network,
        kinetics,
        schedule,
        decided=np.array([[isinstance(feed, FeedRange) for feed in row] for row in feeds]),
        initial=initial,
        fallback=np.array([[getattr(feed, "fallback", nan) for feed in row] for row in feeds]),
        objective=Objective(
            np.array([name in counted for name in tanks]),
            objective.discount,
            tuple(Tier(tier.above, tier.worth) for tier in objective.diminishing),
            tuple(Target(substrate_of.get(t.signal), t.weight) for t in objective.track),
            np.array([tank.limit_priority for tank in tanks.values()]),
        ),
        pumps=Pumps(
            tuple(settings.pumps),
            np.array([pump.min_run for pump in pumps]),
            np.array([pump.cost for pump in pumps]),
        ),
        candidates=Candidates(
            np.array([pipe.cost for pipe in design.candidates] if design else []),
            design.budget if design else 0.0,
        ),
        store=Store(store.capacity, store.initial) if store else None,
        biogas_unit="m3" if any("gas_yield" in growth for growth in growths) else "kg",
    )


def build_horizon(control: Control) -> Horizon:
    """Requires that `horizon_faults` found none."""
    length, steps = _length_and_steps(control)
    return Horizon(
        growing_steps(control.period, length, steps), control.scheme, control.boundary == "periodic"
    )


def horizon_faults(control: Control, tanks: int) -> Iterator[Fault]:
    length, steps = _length_and_steps(control)
    periods = length / control.period
    if periods < 1 - 1e-9:
        yield Fault(("control", "horizon"), "is shorter than the period; give at least one period")
    elif steps > periods * (1 + 1e-9):
        message = f"the horizon holds only {periods:g} periods; give at most that many steps"
        yield Fault(("control", "steps"), message)
    elif steps == 1 and periods > 1 + 1e-9:
        if periods < 2 - 1e-9:
            message = f"holds {periods:g} periods; give one period, or at least two"
            yield Fault(("control", "horizon"), message)
        else:
            message = "the first step is one period, so a longer horizon needs 2 steps or more"
            yield Fault(("control", "steps"), message)
    elif steps * tanks > MAX_TANK_STEPS:
        yield Fault(
            ("control", "steps"),
            f"{tanks} tanks × {steps:,} steps is past the limit of {MAX_TANK_STEPS:,}; give at "
            f"most {MAX_TANK_STEPS // tanks:,} steps, which then grow to fill the horizon",
        )


def plant_faults(settings: Settings) -> Iterator[Fault]:
    missing: dict[str, str] = {}
    for name, tank in settings.tanks.items():
        growth = _growth_of(tank, settings.growth)
        for key in ("law", "mu_max", "half_saturation", "biomass_yield"):
            if key not in growth:
                missing.setdefault(key.removeprefix("biomass_"), name)
        yield from _law_faults(name, tank, growth)
        yield from _feed_faults(name, tank, settings)
    for key, name in missing.items():
        yield Fault(("growth", key), f"this key is missing; add it here or under tank {name!r}")


def _length_and_steps(control: Control) -> tuple[float, int]:
    length = control.horizon or control.period * (control.steps or DEFAULT_STEPS)
    periods = length / control.period
    fitting = int(min(periods * (1 + 1e-9), DEFAULT_STEPS))
    return length, control.steps or fitting


def _growth_of(tank: Tank, shared: Growth) -> dict[str, Any]:
    return {k: v for part in (shared, tank.growth or ()) for k, v in part if v is not None}


def _law_faults(name: str, tank: Tank, growth: dict[str, Any]) -> Iterator[Fault]:
    law, (_, written_as) = growth.get("law"), growth.get("half_saturation", (0.0, None))
    if law and written_as and (law is Law.CONTOIS) != (written_as == units.DIMENSIONLESS):
        under = ("tanks", name) if tank.growth and tank.growth.half_saturation else ()
        kind = "a plain ratio of substrate to biomass" if law is Law.CONTOIS else "a concentration"
        yield Fault((*under, "growth", "half_saturation"), f"under the {law} law, give {kind}")
    if law is Law.MONOD_CONSTANT_BIOMASS:
        if tank.fixed_biomass is None:
            yield Fault(("tanks", name, "fixed_biomass"), f"the {law} law needs this key; add it")
        if isinstance(tank.biomass_in, FeedRange):
            message = "dosing cannot change a constant biomass; give a value, or change the law"
            yield Fault(("tanks", name, "biomass_in"), message)


def _feed_faults(name: str, tank: Tank, settings: Settings) -> Iterator[Fault]:
    for species, feed in zip(SPECIES, tank.feeds, strict=True):
        location = ("tanks", name, f"{species}_in")
        if tank.streams and getattr(feed, "base", feed) != 0:
            yield Fault(location, f"the streams give the {species}; remove this value or base")
        if not isinstance(feed, FeedRange) or feed.max != inf or feed.cost != 0:
            continue
        supply = getattr(settings.limits, f"{species}_supply")
        if supply and (supply.max is not None or supply.equal is not None):
            continue
        if species == "substrate" and (
            settings.store
            or settings.objective.track
            or any(
                t.max_substrate != inf or t.max_substrate_out != inf
                for t in settings.tanks.values()
            )
        ):
            continue
        yield Fault(
            location, f"nothing limits this feed; give it a max, or limits.{species}_supply"
        )
