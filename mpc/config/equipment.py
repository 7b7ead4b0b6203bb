"""From a works' sections to the model's stores and draws, with what can be wrong with them."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf

import numpy as np

from mpc.config.faults import Fault, Location
from mpc.config.schema import Settings
from mpc.config.works import Draw, Feeder
from mpc.model.arrays import ratio
from mpc.model.draws import NOWHERE, Draws
from mpc.model.schedule import Schedule
from mpc.model.stores import HOLDER, Stores

# The shares of a vessel that plans leave free, for what the next period does unforeseen.
_HOLDER_FLOOR, _HOLDER_HEADROOM, _STORE_HEADROOM = 0.05, 0.03, 0.1
# What a forecast of gas is off by grows with the flow, so a small holder keeps this long a burn.
_RESERVE = 7.5 / 1440


def located_draws(settings: Settings) -> dict[str, tuple[Location, Draw]]:
    """The feeders, then the gas users."""
    users = settings.gas.users if settings.gas else {}
    return {
        **{name: (("feeders", name), each) for name, each in settings.feeders.items()},
        **{name: (("gas", "users", name), each) for name, each in users.items()},
    }


def build_stores(settings: Settings) -> Stores:
    """The feed stores, then the `store` of mass and the holder, where there are such."""
    # By name: capacity, initial, least, most, must_take, dosed.
    rows: dict[str, tuple[float, float, float, float, bool, int]] = {}
    for name, store in settings.stores.items():
        most = store.capacity * (1 - _STORE_HEADROOM * store.must_take)
        rows[name] = store.capacity, store.initial or 0.0, 0.0, most, store.must_take, NOWHERE
    if mass := settings.store:
        dosed = settings.species.index("substrate") if "substrate" in settings.species else 0
        rows["store"] = mass.capacity, mass.initial, 0.0, mass.capacity, False, dosed
    if settings.gas and (holder := settings.gas.holder):
        most = holder.capacity * (1 - _HOLDER_HEADROOM) if holder.max is None else holder.max
        floor = np.clip(_RESERVE * _full_burn(settings), _HOLDER_FLOOR * most, most / 4)
        least = float(floor) if holder.min is None else holder.min
        initial = holder.capacity / 2 if holder.initial is None else holder.initial
        rows[HOLDER] = holder.capacity, initial, least, max(most, least), False, NOWHERE
    elif settings.gas:
        rows[HOLDER] = 0.0, 0.0, 0.0, 0.0, False, NOWHERE
    capacity, initial, low, high, must_take, species = np.reshape([*rows.values()], (-1, 6)).T
    return Stores(
        tuple(rows),
        capacity,
        initial,
        low,
        high,
        must_take > 0,
        species.astype(np.intp),
        len(rows) - 1 if settings.gas else None,
    )


def _full_burn(settings: Settings) -> float:
    """The gas a day that the users take at those of their maxima that are constant."""
    users = settings.gas.users.values() if settings.gas else ()
    return sum(
        x.max * (24 / x.energy if x.energy else 1.0) for x in users if isinstance(x.max, float)
    )


def build_draws(settings: Settings, stores: Stores) -> Draws:
    located = located_draws(settings)
    draws = [draw for _, draw in located.values()]
    ends = [(x.source, x.target) if isinstance(x, Feeder) else (HOLDER, None) for x in draws]

    def places(names: tuple[str, ...], end: int) -> np.ndarray:
        found = (names.index(pair[end]) if pair[end] in names else NOWHERE for pair in ends)
        return np.fromiter(found, np.intp)

    tanks = tuple(settings.tanks)
    return Draws(
        tuple(located),
        places(stores.names, 0),
        places(tanks, 0),
        places(tanks, 1),
        *(
            np.array([getattr(draw, key, 0.0) for draw in draws])
            for key in ("energy", "min_running", "start_cost", "min_run", "fallback")
        ),
    )


def with_usual_draws(schedule: Schedule) -> Schedule:
    """Until a plan or a reading says otherwise, the feeders are taken to pass on what arrives."""
    network, mean = schedule.network, schedule.mean()
    draws, most = network.draws, mean.draw_max[0]
    claims = network.drawn_from * (network.fed_by @ network.volume)[:, None]
    usual = ratio(claims, claims.sum(axis=0)) @ mean.deliveries[0]
    usual = np.clip(usual, 1e-3 * most, most) * network.fed_by.any(axis=1)
    for at in np.flatnonzero(draws.source != NOWHERE):
        arriving = mean.with_groups(draws=usual).turnover[0, draws.source[at]]
        usual[at] = min(most[at], arriving / (1 + np.sum(draws.source == draws.source[at])))
    constants = schedule.constants.copy()
    constants[schedule.channels.groups["draws"]] = usual
    return replace(schedule, constants=constants)


def idle_users(settings: Settings) -> Iterator[Fault]:
    """A warning: with nothing to earn, a plan has no reason to make gas."""
    users = settings.gas.users.values() if settings.gas else ()
    if users and not settings.objective.track and all(x.price == x.demand == 0 for x in users):
        yield Fault(("gas", "users"), "gas earns nothing; give a user a `price` or a `demand`")


def works_faults(settings: Settings, schedule: Schedule) -> Iterator[Fault]:
    network = schedule.network
    for at, (name, store) in enumerate(settings.stores.items()):
        mean = schedule.mean()
        pumped = mean.draw_max[0] @ network.drawn_from
        if not network.drawn_from[:, at].any():
            yield Fault(("stores", name), f"no feeder takes from it; add one with `from: {name}`")
        elif store.must_take and mean.deliveries[0, at] > pumped[at]:
            yield Fault(
                ("stores", name, "must_take"),
                f"{mean.deliveries[0, at] / 24:.4g} m3/h arrive on average, and its feeders take "
                f"at most {pumped[at] / 24:.4g} m3/h; raise their max, or check the inflow's unit",
            )
    overflows = any(tank.overflow for tank in settings.tanks.values())
    for key in ("pumps", "design"):
        if getattr(settings, key) and (overflows or len(network.draws)):
            remedy = "use pipes, or feeders from tank to tank"
            yield Fault((key,), f"this does not go with feeders, overflows or gas; {remedy}")
    aims = settings.objective
    given = {"price": aims.price is not None, "biogas_cap": aims.biogas_cap != inf}
    for key, is_given in (given | {"diminishing": bool(aims.diminishing)}).items():
        if settings.gas and is_given:
            remedy = "give it as a user's `price` and `max`"
            yield Fault(("objective", key), f"with `gas`, the users say what gas earns; {remedy}")
