"""Two digesters in closed loop, with a gas meter that may lie as its only sensor."""

import json
from pathlib import Path

import numpy as np

from mpc.config.load import build_config
from mpc.control.loop import Loop
from mpc.inputs.document import read_document
from mpc.plants.simulated import SimulatedPlant

STARTER = Path(__file__).parents[2] / "configs" / "in-series.yaml"
SETPOINT = 1500.0
FAULT_DAY = 3.0


def starter(period="1 h", edit=lambda data: None, **simulator):
    document = read_document(STARTER)
    document.data["control"] |= {"period": period, "steps": 8}
    document.data["simulator"] = {"sensors": ["biogas"], **simulator}
    edit(document.data)
    return build_config(STARTER, document)


def tracking(data):
    """With no supply limit, so that nothing but caution keeps the feeds from their max."""
    data["objective"] = {"track": [{"signal": "biogas", "setpoint": SETPOINT}]}
    del data["limits"]


def dropping(share):
    return lambda day: share if day >= FAULT_DAY else 1.0


def fading(share_a_day):
    return lambda day: (1 - share_a_day) ** max(day - FAULT_DAY, 0.0)


class MeteredPlant(SimulatedPlant):
    """`gain` gives, for a day, the share of the gas that the meter shows."""

    def __init__(self, config, gain):
        super().__init__(config)
        self.gain = gain

    def read(self):
        readings = super().read()
        gas = readings["biogas"]
        return readings | {"biogas": gas._replace(value=gas.value * self.gain(self.twin.time))}


class Trial:
    def __init__(self, config, gain=lambda day: 1.0):
        self.config, self.plant = config, MeteredPlant(config, gain)
        self.loop = Loop(config, self.plant, active=True)
        self.records, self.true_gas = [], []

    def run(self, days):
        period = self.config.horizon().period
        for _ in range(round(days / period)):
            self.records.append(self.loop.step(len(self.records) * period))
            self.plant.advance(period)
            self.true_gas.append(self.plant.twin.biogas_rate.sum())
        return self

    def restart(self):
        snapshot = json.loads(json.dumps(self.loop.snapshot(), allow_nan=False))
        self.loop = Loop(self.config, self.plant, active=True)
        self.loop.restore(snapshot)

    @property
    def alarmed(self):
        return np.array(["unexplained" in record.alarms for record in self.records])

    @property
    def days_to_alarm(self):
        """From the fault; negative for a false alarm."""
        alarmed = self.alarmed
        return self.records[alarmed.argmax()].time - FAULT_DAY if alarmed.any() else np.inf

    @property
    def peak_gas(self):
        """The most true gas, over the set point."""
        return max(self.true_gas) / SETPOINT
