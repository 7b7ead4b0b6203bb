"""The bundled simulator, driven by a schedule and by feeds that are held until changed."""

from typing import Any

import numpy as np

from mpc.model.arrays import SUBSTRATE, Flags, Floats, ratio
from mpc.model.gradostat import Gradostat
from plant_sim import Inputs, Simulator, Tank


class Twin:
    """The true plant of a simulation. `model` is the truth, which need not be the controller's.

    A feed's setpoint is its mean by flow over a period. Where the base varies within the period,
    the dose on top of it is what stays constant, as it does with a dosing pump.
    """

    def __init__(self, model: Gradostat, state: Floats, period: float, time: float = 0.0) -> None:
        network, kinetics = model.network, model.kinetics
        laws: Any = kinetics.laws
        tanks = [
            Tank(
                network.volume[at],
                kinetics.mu_max[at],
                kinetics.half_saturation[at],
                kinetics.biomass_yield[at],
                kinetics.gas_yield[at],
                kinetics.decay[at],
                laws[at].value,
            )
            for at in range(network.size)
        ]
        self._simulator = Simulator(tanks, list(zip(network.source, network.target, strict=True)))
        self.model, self.period = model, period
        self.time, self.state = time, state
        self.pumps = np.zeros(len(model.pumps.names), dtype=bool)
        self.store_level = model.store.initial if model.store else None
        self.biogas = np.zeros(network.size)
        """(tanks,): all the biogas made so far."""
        self.setpoints = np.zeros_like(state)
        self.applied = np.zeros_like(state)
        """(2, tanks): the feeds that really entered in the last advance, as means by flow."""
        self._added = np.zeros_like(state)

    @property
    def biogas_rate(self) -> Floats:
        return self._simulator.biogas_rate(self.state)

    def set_feeds(
        self, feeds: Floats, assumed_base: Floats | None = None, only: Flags | None = None
    ) -> None:
        """Hold the decided ones of `feeds` (2, tanks) from now on, or `only` some of them.

        The dose is what a feed exceeds `assumed_base` by: the true base, unless one is given.
        """
        base = self.model.schedule.average(self.time + np.array([0.0, self.period])).base[0]
        added = np.maximum(feeds - (base if assumed_base is None else assumed_base), 0.0)
        self._added = np.where(self.model.decided if only is None else only, added, self._added)
        self.setpoints = base + self._added

    def advance(self, duration: float) -> None:
        """Move on, stopping at every row of the series."""
        model = self.model
        edges = model.schedule.changes(self.time, self.time + duration)
        water = np.zeros(model.network.size)
        for start, length in zip(edges, np.diff(edges), strict=False):
            now = model.schedule.at(start + length / 2)
            if self.pumps.any():
                now = now.with_open(model.network.pumps, self.pumps)
            feeds = now.base[0] + self._draw(now.water_in[0], now.deliveries[0], length)
            inputs = Inputs(now.water_in[0], feeds[0], feeds[1], now.flow[0], now.diffusion[0])
            self.state, made = self._simulator.advance(self.state, inputs, length)
            self.biogas = self.biogas + made
            entered = now.water_in[0] * length
            share = ratio(entered, water + entered)
            self.applied = np.where(water > 0, self.applied + share * (feeds - self.applied), feeds)
            water += entered
        self.time += duration

    def _draw(self, water_in: Floats, deliveries: float, duration: float) -> Floats:
        """The concentrations that dosing adds, with the substrate's cut to what the store has."""
        if self.model.store is None or self.store_level is None or duration <= 0:
            return self._added
        wanted = float(self._added[SUBSTRATE] @ water_in)
        drawn = min(wanted, self.store_level / duration + deliveries)
        self.store_level = self.model.store.after(self.store_level, deliveries - drawn, duration)
        return self._added * np.array([[drawn / wanted if wanted else 1.0], [1.0]])
