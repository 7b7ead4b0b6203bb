"""The bundled simulator as a plant: a truth unlike the model, seen through sensors."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from mpc.config.load import Config
from mpc.config.sensing import inflow_kinds, measured_kinds
from mpc.config.simulator import Lab
from mpc.model.arrays import BIOMASS, Floats
from mpc.model.gradostat import Gradostat
from mpc.model.schedule import SAME_TIME
from mpc.plants.protocol import Reading
from mpc.plants.twin import Twin


def true_model(config: Config) -> Gradostat:
    """The config's plant with the differences that its `simulator` section states."""
    model, section = config.model, config.settings.simulator
    size, factors = model.network.size, section.factors
    numbers = {}
    for key in ("mu_max", "half_saturation", "biomass_yield", "decay", "gas_yield"):
        given = getattr(section.growth, key)
        given = given[0] if isinstance(given, tuple) else given
        values = getattr(model.kinetics, key) if given is None else np.full(size, given)
        numbers[key] = values * getattr(factors, key)
    laws = (section.growth.law,) * size if section.growth.law else model.kinetics.laws

    schedule = model.schedule
    scale = np.ones(len(schedule.constants))
    scale[schedule.channels.groups["base"]] = np.repeat(
        [factors.substrate_in, factors.biomass_in], size
    )
    if (scale != 1).any():
        table = schedule.table * scale[schedule.varying]
        schedule = replace(schedule, constants=schedule.constants * scale, table=table)
    initial = model.initial * np.array([[factors.initial_substrate], [factors.initial_biomass]])
    fixed = np.where(model.kinetics.constant_biomass, initial[BIOMASS], 0.0)
    kinetics = replace(model.kinetics, laws=laws, fixed_biomass=fixed, **numbers)
    return replace(model, kinetics=kinetics, schedule=schedule, initial=initial)


def simulated_sensors(config: Config) -> list[str]:
    """The states, gas rates, flows and feeds that the simulator lets the controller read."""
    section, schedule = config.settings.simulator, config.model.schedule
    wanted = {"substrate", "biomass", "biogas"}
    if config.settings.forecast.inflows != "series":
        wanted |= {"flow", "feed"}
    wanted = set(wanted if section.sensors is None else section.sensors) | set(section.lab)
    varying = {schedule.channels.names[at] for at in schedule.varying}
    kinds = measured_kinds(config.model) | inflow_kinds(schedule.channels)
    # `biogas` is the total alone, and nobody puts a meter on a constant.
    return [
        name
        for name, kind in kinds.items()
        if name in wanted
        or (kind in wanted and (kind in ("substrate", "biomass") or name in varying))
    ]


@dataclass
class _Bench:
    """One signal's lab: samples wait here, as (when ready, value), until their delay has passed."""

    lab: Lab
    next_sample: float
    waiting: deque[tuple[float, float]] = field(default_factory=deque)
    posted: tuple[float, float] | None = None

    def visit(self, time: float, value: float) -> None:
        if time >= self.next_sample - SAME_TIME:
            self.waiting.append((time + self.lab.delay, value))
            missed = (time + SAME_TIME - self.next_sample) // self.lab.every
            self.next_sample += (missed + 1) * self.lab.every
        while self.waiting and self.waiting[0][0] <= time + SAME_TIME:
            self.posted = self.waiting.popleft()


class SimulatedPlant:
    """A `Plant` for the loop, and a `Process` for the soft PLC. `twin` is the truth."""

    def __init__(self, config: Config, time: float = 0.0) -> None:
        config.initial_state()
        model, section = true_model(config), config.settings.simulator
        self._config = config
        self.twin = Twin(model, model.initial, config.horizon().period, time)
        self._random = np.random.default_rng(section.seed)
        self._sensors = simulated_sensors(config)
        self._benches = {name: _Bench(lab, time) for name, lab in section.lab.items()}

        channels = model.schedule.channels
        kinds = measured_kinds(model) | inflow_kinds(channels)
        self._names = (*measured_kinds(model), *channels.names)
        self._noise = np.array(
            [section.noise.get(n, section.noise.get(kinds.get(n, ""), 0.0)) for n in self._names]
        )
        self._noisy = np.flatnonzero(self._noise)
        self._feed_at = dict(zip(model.feed_signals, np.flatnonzero(model.decided), strict=True))
        self._pump_at = {name: at for at, name in enumerate(model.pumps.signals)}
        self._base_names = channels.names[channels.groups["base"]]
        self._sense()

        self._setpoints = np.fmax(model.fallback, model.schedule.at(time).lowest_feed[0])
        self.twin.set_feeds(self._setpoints)

    def read(self) -> dict[str, Reading]:
        readings = {name: Reading(self._sensed[name]) for name in self._sensors}
        for name, bench in self._benches.items():
            if bench.posted is None:
                del readings[name]
            else:
                ready, value = bench.posted
                readings[name] = Reading(value, age=max(self.twin.time - ready, 0.0))
        return readings | {name: Reading(value) for name, value in self._actuators().items()}

    def write(self, values: Mapping[str, float]) -> dict[str, str]:
        refused = {}
        changed = np.zeros(self._setpoints.shape, dtype=bool)
        for name, value in values.items():
            if name not in self._feed_at and name not in self._pump_at:
                if name != "heartbeat":
                    refused[name] = "this is not a setpoint of the plant"
            elif not 0 <= value < np.inf:
                refused[name] = f"{value} is negative or not finite"
            elif name in self._pump_at:
                self.twin.pumps[self._pump_at[name]] = bool(value)
            else:
                self._setpoints.flat[self._feed_at[name]] = value
                changed.flat[self._feed_at[name]] = True
        if changed.any():
            self.twin.set_feeds(self._setpoints, self._assumed_base(), changed)
        return refused

    def close(self) -> None:
        """There is nothing to let go of."""

    def advance(self, days: float) -> None:
        self.twin.advance(days)
        self._sense()

    def values(self) -> dict[str, float]:
        """Every signal that a process has, whether or not `simulator.sensors` lists it."""
        values = {name: x for name, x in self._sensed.items() if name in self._config.signals}
        for name, bench in self._benches.items():
            values[name] = bench.posted[1] if bench.posted else np.nan
        actuators = self._actuators()
        return values | actuators | {f"{name}.actual": actuators[name] for name in self._feed_at}

    def set(self, name: str, value: float) -> None:
        """Apply a setpoint. Like a real actuator, the plant ignores one that it cannot follow."""
        self.write({name: value})

    def _sense(self) -> None:
        """Noise is drawn once for each instant, so reading twice changes nothing."""
        twin = self.twin
        gas, channels = twin.biogas_rate, twin.model.schedule.at(twin.time).values[0]
        values = np.concatenate([twin.state.ravel(), gas, [gas.sum()], channels])
        errors = self._noise[self._noisy] * self._random.standard_normal(len(self._noisy))
        values[self._noisy] *= np.maximum(1 + errors, 0.0)
        self._sensed = dict(zip(self._names, values.tolist(), strict=True))
        for name, bench in self._benches.items():
            bench.visit(twin.time, self._sensed[name])

    def _actuators(self) -> dict[str, float]:
        values = {name: float(self._setpoints.flat[at]) for name, at in self._feed_at.items()}
        values |= {name: float(self.twin.pumps[at]) for name, at in self._pump_at.items()}
        if self.twin.store_level is not None:
            values["store.level"] = self.twin.store_level
        return values

    def _assumed_base(self) -> Floats:
        """The base that the dosing pumps reckon with: the same that the controller sees."""
        schedule, twin = self._config.model.schedule, self.twin
        if self._config.settings.forecast.inflows == "series":
            base = schedule.average(twin.time + np.array([0.0, twin.period])).base[0]
        else:
            base = schedule.at(twin.time).base[0]
        tags = self._config.settings.opcua.tags if self._config.settings.opcua else ()
        metered = {*self._sensors, *tags}
        sensed = [self._sensed[name] if name in metered else np.nan for name in self._base_names]
        return np.where(np.isnan(sensed), base.ravel(), sensed).reshape(base.shape)
