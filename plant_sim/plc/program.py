"""The PLC's program: whose setpoints the process gets, and what each tag shows. No I/O."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from plant_sim.plc.faults import Fault
from plant_sim.plc.tags import PERMIT, Process, TagSpec


class Sample(NamedTuple):
    """A tag's value in base units, and the plant time at which it was taken."""

    value: float
    time: float


class Program:
    """Times are in plant days.

    This is the logic of docs/commissioning.md. The process gets what a setpoint's tag holds only
    while its enable is true and the heartbeat has changed, under the permit, within `watchdog`.
    Otherwise it gets the local value. The tag is set to that too while a switch is off, and as the
    watchdog trips, so that an old setpoint cannot come back.
    """

    def __init__(
        self,
        process: Process,
        tags: Sequence[TagSpec],
        watchdog: float = math.inf,
        faults: Iterable[Fault] = (),
    ) -> None:
        self.tags = {tag.name: tag for tag in tags}
        self.time = 0.0
        self.restarts = 0
        self._process = process
        self._signals: Mapping[str, float] | None = None
        self._check(tags, watchdog)
        self._has_heartbeat = any(tag.role == "heartbeat" for tag in tags)
        self._watchdog = watchdog
        self._alive_until = -math.inf
        self._last_beat: float | None = None
        self._own = {
            tag.name: float(tag.role == "operator") if tag.initial is None else tag.initial
            for tag in tags
            if tag.role in ("operator", "heartbeat")
        }
        self._applied = {tag.name: self._signal(tag.name) for tag in tags if tag.role == "setpoint"}
        self._local = {
            name: value if (initial := self.tags[name].initial) is None else initial
            for name, value in self._applied.items()
        }
        self._remote: dict[str, float] = {}  # Where a setpoint's tag does not hold the local value.
        self._waiting: list[Fault] = []
        self._active: dict[Fault, dict[str, Sample]] = {}  # With what each holds still.
        for fault in faults:
            self.add(fault)
        self._settle()

    @property
    def permit(self) -> bool:
        return self._is_true(PERMIT)

    @property
    def remote(self) -> bool:
        """Whether a client is in control."""
        return self.permit and (not self._has_heartbeat or self.time < self._alive_until)

    def advance_to(self, time: float) -> None:
        """Run the process, stopping wherever the watchdog trips or a fault starts or ends."""
        while self.time < time:
            events = [self._alive_until, *(f.at for f in self._waiting)]
            events += [fault.end for fault in self._active]
            stop = min([time, *(event for event in events if event > self.time)])
            self._process.advance(stop - self.time)
            self.time, self._signals = stop, None
            if stop == self._alive_until:
                self._remote.clear()
            self._settle()

    def sample(self, name: str) -> Sample:
        tag = self.tags[name]
        if self.fault("nan", tag):
            return Sample(math.nan, self.time)
        if forced := self.fault("forced", tag):
            return Sample(forced.value or 0.0, self.time)
        if stale := self.fault("stale", tag):
            return self._active[stale][name]
        if frozen := self.fault("frozen", tag):
            return Sample(self._active[frozen][name].value, self.time)
        if name in self._remote or not math.isnan(self._local.get(name, math.nan)):
            return Sample(self._remote.get(name, self._local[name]), self.time)
        return Sample(self._own[name] if name in self._own else self._signal(name), self.time)

    def write(self, name: str, value: float) -> None:
        tag = self.tags[name]
        if tag.role == "setpoint":
            # Kept even if the watchdog has tripped: the heartbeat may be the next write.
            self._remote[name] = value
        else:
            if tag.role == "heartbeat" and value != self._last_beat:
                self._last_beat, self._alive_until = value, self.time + self._watchdog
            self._own[name] = value
        self._select(list(self._local) if tag.role != "setpoint" else [name])

    def fault(self, kind: str, tag: TagSpec | None = None) -> Fault | None:
        """The newest active fault of this kind, on this tag if one is given."""
        for fault in reversed(self._active):
            if fault.kind == kind and (tag is None or fault.hits(tag)):
                return fault
        return None

    def add(self, fault: Fault) -> None:
        if fault.tag is not None and fault.tag not in self.tags:
            raise ValueError(f"a fault names the tag {fault.tag}; use one of {list(self.tags)}")
        self._waiting.append(fault)
        self._settle()

    def clear(self, fault: Fault | None = None) -> None:
        """End one fault, or all, begun or not."""
        self._waiting = [other for other in self._waiting if fault not in (None, other)]
        self._active = {f: held for f, held in self._active.items() if fault not in (None, f)}
        self._settle()

    def _check(self, tags: Sequence[TagSpec], watchdog: float) -> None:
        if not watchdog > 0:
            raise ValueError("the watchdog's time must be positive")
        if len(self.tags) != len(tags):
            raise ValueError("two tags have the same name")
        signals = self._process.values()
        for tag in tags:
            if tag.role in ("measurement", "setpoint") and tag.name not in signals:
                raise ValueError(f"tag {tag.name}: the process has no such signal")
            if tag.enable is not None and tag.enable not in self.tags:
                raise ValueError(f"tag {tag.name}: its enable, {tag.enable}, is not a tag")

    def _signal(self, name: str) -> float:
        if self._signals is None:
            self._signals = self._process.values()
        return float(self._signals[name])

    def _is_true(self, name: str | None) -> bool:
        """A switch that has no tag is on."""
        return name is None or name not in self.tags or abs(self.sample(name).value) > 0

    def _settle(self) -> None:
        for fault in [fault for fault in self._waiting if fault.at <= self.time]:
            self._waiting.remove(fault)
            held = {name: self.sample(name) for name, tag in self.tags.items() if fault.hits(tag)}
            self._active[fault] = held
            if fault.kind == "restart":
                self.restarts += 1
                self._remote.clear()
                self._last_beat, self._alive_until = None, -math.inf
        self._active = {f: held for f, held in self._active.items() if self.time < f.end}
        self._select(list(self._local))

    def _select(self, names: list[str]) -> None:
        permit, remote = self.permit, self.remote
        if not permit:
            self._alive_until = -math.inf
        for name in names:
            if not (permit and self._is_true(self.tags[name].enable)):
                self._remote.pop(name, None)
            value = self._remote[name] if remote and name in self._remote else self._local[name]
            if value != self._applied[name] and not (
                math.isnan(value) and math.isnan(self._applied[name])
            ):
                self._process.set(name, value)
                self._applied[name], self._signals = value, None
