"""The names under which the plant and the controller exchange values, as tags or log columns."""

from collections.abc import Iterable, Iterator, Mapping
from enum import Enum, auto
from typing import NamedTuple

from mpc.config.channels import Source
from mpc.config.faults import Fault
from mpc.config.opcua import Tag
from mpc.config.section import suggestion
from mpc.inputs import units
from mpc.model.gradostat import Gradostat


class Role(Enum):
    STATE = auto()
    """`<tank>.substrate`, `<tank>.biomass`: read."""
    GAS = auto()
    """`biogas`, `<tank>.biogas`: read, as a rate."""
    CHANNEL = auto()
    """A flow, given feed, limit, price or set point: read, and replaces the config's value."""
    STORE = auto()
    """`store.level`: read."""
    FEED = auto()
    """A decided feed: written, and read back."""
    ACTUAL = auto()
    """`<feed>.actual`: what the plant really doses, where that is not the setpoint's own tag."""
    PUMP = auto()
    """`<pump>.on`: written, and read back."""
    ENABLE = auto()
    """`<feed>.enable`: read; false puts the feed in manual."""
    PERMIT = auto()
    HEARTBEAT = auto()


class Signal(NamedTuple):
    role: Role
    dimension: units.Dimension = units.DIMENSIONLESS


def plant_signals(model: Gradostat, sources: Iterable[Source]) -> dict[str, Signal]:
    signals = {s.name: Signal(Role.CHANNEL, s.dimension) for s in sources if not s.idle}
    signals |= dict.fromkeys(model.state_signals, Signal(Role.STATE, units.CONCENTRATION))
    gas_rate = units.FLOW if model.biogas_unit == "m3" else units.MASS_FLOW
    signals |= dict.fromkeys(("biogas", *model.gas_signals), Signal(Role.GAS, gas_rate))
    for feed in model.feed_signals:
        signals[feed] = Signal(Role.FEED, units.CONCENTRATION)
        signals[f"{feed}.actual"] = Signal(Role.ACTUAL, units.CONCENTRATION)
        signals[f"{feed}.enable"] = Signal(Role.ENABLE)
    signals |= dict.fromkeys(model.pumps.signals, Signal(Role.PUMP))
    if model.store:
        signals["store.level"] = Signal(Role.STORE, units.MASS)
    return signals | {"permit": Signal(Role.PERMIT), "heartbeat": Signal(Role.HEARTBEAT)}


def tag_scales(tags: Mapping[str, Tag], signals: Mapping[str, Signal]) -> dict[str, float]:
    """The factor from each tag's unit to base units."""
    return {
        name: units.unit_factor(tag.unit, signals[name].dimension) if tag.unit else 1.0
        for name, tag in tags.items()
    }


def tag_faults(tags: Mapping[str, Tag], signals: Mapping[str, Signal]) -> Iterator[Fault]:
    written = (Role.FEED, Role.PUMP, Role.HEARTBEAT)
    first_user: dict[object, str] = {}
    for name, tag in tags.items():
        location = ("opcua", "tags", name)
        if name not in signals:
            yield Fault(location, f"this plant has no such signal; {suggestion(name, signals)}")
            continue
        try:
            tag_scales({name: tag}, signals)
        except ValueError as error:
            yield Fault((*location, "unit"), str(error))
        other = first_user.setdefault((tag.address, tag.index), name)
        if other != name and (signals[name].role in written or signals[other].role in written):
            yield Fault(
                location, f"{other} has the same node, and one is written; give each its own"
            )
