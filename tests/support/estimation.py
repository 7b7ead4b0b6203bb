"""Small plants, and the estimator watching one in open loop."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mpc.config.load import build_config, load_config
from mpc.control.estimate import Sample
from mpc.control.estimator import Estimator
from mpc.inputs.document import read_document
from mpc.plants.simulated import SimulatedPlant

FOUR_TANKS = Path(__file__).parents[1] / "cases" / "four-tank-loop.yaml"
SOURING = Path(__file__).parents[2] / "configs" / "souring.yaml"


def four_tanks(**sections):
    document = read_document(FOUR_TANKS)
    document.data.update(sections)
    return build_config(FOUR_TANKS, document)


def souring(edit=lambda data: None, **simulator):
    """Two reactions and two stores, whose truth is the model's but for `simulator`."""
    document = read_document(SOURING)
    data = document.data
    data["simulator"] = {key: data["simulator"][key] for key in ("sensors", "noise", "lab")}
    data["simulator"] |= simulator
    data["control"] = {"period": "2 h", "horizon": "2 d"}
    edit(data)
    return build_config(SOURING, document)


def bursts(time):
    """Each feeder at its own rhythm, and on the whole at what arrives."""
    return 1 + 0.7 * np.sign(np.sin(2 * np.pi * (time + 0.01) / np.array([1.0, 1.5])))


def digester_data(tank=(), growth=(), **sections):
    return {
        "version": 1,
        "growth": {
            "law": "contois",
            "mu_max": 0.4,
            "half_saturation": 3,
            "yield": 0.1,
            "gas_yield": 0.35,
            **dict(growth),
        },
        "tanks": {
            "d": {
                "volume": 2000,
                "water_in": 120,
                "substrate_in": {"base": 30, "max": 50},
                "initial": {"substrate": 1.5, "biomass": 2.85},
                **dict(tank),
            }
        },
        "control": {"period": 0.25, "horizon": 5, "steps": 8},
        **sections,
    }


def saved(folder, data, name="plant.yaml"):
    (folder / name).write_text(json.dumps(data))
    return folder / name


def digester(folder, **changes):
    return load_config(saved(folder, digester_data(**changes)))


@dataclass
class Watch:
    """Every decided feed is held `dose` above its base, and the feeders at `flows` times usual."""

    config: object
    dose: float = 0.5
    flows: Callable = lambda time: 1.0
    estimates: list = field(default_factory=list)
    truths: list = field(default_factory=list)

    def __post_init__(self):
        self.plant, self.estimator = SimulatedPlant(self.config), Estimator(self.config)
        self.period = self.config.horizon().period

    def run(self, steps, edit=lambda samples: samples):
        model, twin = self.config.model, self.plant.twin
        observed = {*model.state_signals, *model.gas_signals, "biogas"}
        for _ in range(steps):
            samples = {
                name: Sample(reading.value, twin.time - reading.age)
                for name, reading in self.plant.read().items()
                if name in observed
            }
            self.estimates.append(self.estimator.update(twin.time, edit(samples)))
            self.truths.append(twin.state.copy())
            now = model.schedule.average(twin.time + np.array([0.0, self.period]))
            now = now.with_open(model.network.pumps, twin.pumps)
            feeds = now.base[0] + self.dose * model.decided
            now = now.with_groups(draws=now.draws * self.flows(twin.time))
            values = (*feeds[model.decided], *now.draws[0])
            self.plant.write(dict(zip(model.decision_signals, values, strict=True)))
            self.estimator.hold(now, feeds)
            self.plant.advance(self.period)
        return self.estimates[-1]

    def errors(self, last):
        """(last, species, tanks), as shares of the truth."""
        states = np.array([estimate.state for estimate in self.estimates[-last:]])
        return states / np.array(self.truths[-last:]) - 1

    def rms(self, last):
        """(species,)"""
        return np.sqrt(np.mean(self.errors(last) ** 2, axis=(0, 2)))
