"""The feeds, pumps and heartbeat as tags: what they read back, and writing them in a safe order."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from math import nan
from typing import Any

import numpy as np

from mpc.control.moves import Move
from mpc.control.rounding import FLOAT_ROUNDING, fitted_to_tags
from mpc.control.validation import is_on
from mpc.model.arrays import Flags, Floats
from mpc.model.gradostat import Gradostat
from mpc.model.schedule import SAME_TIME
from mpc.plants.protocol import Plant, Reading

_BEATS = 2**15  # The heartbeat wraps where an Int16 does, long before a Float stops counting.


@dataclass(eq=False)
class Sent:
    """What came of one period's writes. `refused` has the reasons."""

    accepted: dict[str, float] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)


class Actuators:
    """`tolerance` is the share of a feed's largest setpoint by which its read-back may differ."""

    def __init__(self, model: Gradostat, plant: Plant, tolerance: float) -> None:
        self._model, self._plant, self._tolerance = model, plant, tolerance
        self._feeds = model.feed_signals
        places = [(species, tank) for species, tank in np.argwhere(model.decided).tolist()]
        self._places = dict(zip(self._feeds, places, strict=True))
        self._actuals = tuple(f"{feed}.actual" for feed in self._feeds)
        self._enables = tuple(f"{feed}.enable" for feed in self._feeds)
        self._switches = frozenset(("permit", *self._enables))
        self._acting = dict.fromkeys(self._feeds, nan)
        self._start = dict(self._acting)
        self._largest = dict.fromkeys(self._feeds, 0.0)
        self._running_since: dict[str, float] = {}
        self._expected: dict[str, float] = {}
        self._beat: int | None = None

    def read_back(self, time: float, values: Mapping[str, float]) -> dict[str, str]:
        """Learn what acts on the plant. Returns the last step's writes that it did not follow."""
        expected, self._expected = self._expected, {}
        strays = {}
        for feed, actual in zip(self._feeds, self._actuals, strict=True):
            acting = self._acting[feed] = values.get(actual, values.get(feed, self._acting[feed]))
            self._start[feed] = acting
            if feed not in expected:
                continue
            if abs(acting - expected[feed]) > self._tolerance * self._largest[feed] + 1e-9:
                strays[feed] = f"{expected[feed]:g} was written, and {acting:g} acts"
            else:
                self._start[feed] = values.get(feed, expected[feed])
        for pump in self._model.pumps.signals:
            if pump in values:
                running = bool(values[pump])
                self._switch(pump, running, time)
                if running != expected.get(pump, running):
                    strays[pump] = f"it is {'on' if running else 'off'}, against what was written"
        if not expected and "heartbeat" in values:
            self._beat = int(values["heartbeat"])
        return strays

    @property
    def start(self) -> Floats:
        """(2, tanks), NaN where unknown: what the next move starts from, to have no bump."""
        return self._spread(self._start.values(), nan)

    def acting(self, base: Floats) -> Floats:
        """(2, tanks): the feeds that reach the tanks, as far as is known."""
        return np.fmax(self._spread(self._acting.values(), nan), base)

    def pump_run_time(self, time: float) -> Floats | None:
        pumps, since = self._model.pumps.signals, self._running_since
        if not pumps:
            return None
        return np.array([max(time - since[p], SAME_TIME) if p in since else 0.0 for p in pumps])

    def automatic(self, readings: Mapping[str, Reading]) -> Flags:
        """(2, tanks): the decided feeds that are not in manual."""
        if not self.has_switches(readings):
            return self._model.decided
        return self._spread([is_on(readings, enable) for enable in self._enables], False)

    def has_switches(self, readings: Mapping[str, Reading]) -> bool:
        return not self._switches.isdisjoint(readings)

    def write(self, time: float, move: Move, sent: Sent) -> None:
        """Send the feeds that fall before those that rise, so that no supply is ever overdrawn."""
        decided = self._model.decided
        wanted = dict(zip(self._feeds, move.feeds[decided].tolist(), strict=True))
        chosen = move.chosen[decided].tolist()
        values = {feed: wanted[feed] for feed, on in zip(self._feeds, chosen, strict=True) if on}
        if hasattr(self._plant, "representable"):
            places = {feed: self._places[feed] for feed in values}
            values, unfit = fitted_to_tags(move, places, self._plant.representable)
            sent.refused |= unfit
        falling = {feed: v for feed, v in values.items() if v < self._start[feed]}
        self._send(time, falling, sent)
        rest = {feed: v for feed, v in values.items() if feed not in falling}
        if sent.refused and self._overdraws(move, wanted, sent.refused):
            sent.refused |= dict.fromkeys(rest, "withheld, to stay within the supply")
            rest = {}
        if move.pumps is not None:
            rest |= zip(self._model.pumps.signals, map(float, move.pumps), strict=True)
        self._send(time, rest, sent)

    def beat(self, readings: Mapping[str, Reading], sent: Sent) -> None:
        """Tell the PLC that control is healthy. From now on it is expected to follow."""
        if "heartbeat" in readings:
            beat = ((self._beat or 0) + 1) % _BEATS
            sent.refused |= self._plant.write({"heartbeat": float(beat)})
            if sent.refused:
                return
            self._beat = beat
        self._expected = sent.accepted

    def snapshot(self) -> dict[str, Any]:
        return {"running_since": dict(self._running_since)}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        self._running_since = dict(snapshot["running_since"])

    def _send(self, time: float, values: dict[str, float], sent: Sent) -> None:
        if not values:
            return
        sent.refused |= self._plant.write(values)
        for name, value in values.items():
            if name in sent.refused:
                continue
            sent.accepted[name] = value
            if name in self._acting:
                self._acting[name] = value
                self._largest[name] = max(self._largest[name], value)
            else:
                self._switch(name, bool(value), time)

    def _overdraws(self, move: Move, wanted: dict[str, float], stuck: Collection[str]) -> bool:
        mixed = [self._start[feed] if feed in stuck else wanted[feed] for feed in self._feeds]
        supplied = move.limits.supplied(np.fmax(self._spread(mixed, nan), move.limits.base))
        return bool((supplied > move.limits.supply_max * (1 + FLOAT_ROUNDING)).any())

    def _switch(self, pump: str, running: bool, time: float) -> None:
        if running:
            self._running_since.setdefault(pump, time)
        else:
            self._running_since.pop(pump, None)

    def _spread(self, per_feed: Collection[Any], elsewhere: Any) -> Any:
        spread = np.full(self._model.decided.shape, elsewhere)
        spread[self._model.decided] = list(per_feed)
        return spread
