"""A plant that has already run: a log on the controller's clock, and a `Plant` that reads it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mpc.model.arrays import Flags, Floats
from mpc.plants.protocol import Reading


@dataclass(frozen=True, eq=False)
class Log:
    """Each column has a value for each of `times`, which are one `period` apart."""

    times: Floats
    period: float
    measured: dict[str, Floats]
    """States and biogas rates, as they were known at each time; NaN where there was no sample."""
    acting: dict[str, Floats]
    """Decided feeds, draws and pumps from each time on, and levels and guards' signals then."""
    mean_gas: bool
    """Whether biogas is the mean over the period that ends at each time."""

    @property
    def sampled(self) -> Flags:
        """(times,): whether anything was measured."""
        return np.logical_or.reduce([np.isfinite(values) for values in self.measured.values()])

    def dates(self, signal: str) -> Floats:
        """The times under which the log lists a signal's samples."""
        return self.times - self.period * (self.mean_gas and signal.rpartition(".")[2] == "biogas")


class RecordedPlant:
    """Shows the log as it stood at `step`. A lab result appears only after its delay."""

    def __init__(self, log: Log, lab_delays: Mapping[str, float]) -> None:
        self._log, self._delays = log, lab_delays
        self._lags = {name: int(np.ceil(d / log.period - 1e-6)) for name, d in lab_delays.items()}
        self.step = 0

    def sampled_at(self, signal: str) -> int:
        """The step at which the sample that `read` shows was taken."""
        return self.step - self._lags.get(signal, 0)

    def read(self) -> dict[str, Reading]:
        log = self._log
        readings = {name: Reading(float(values[self.step])) for name, values in log.acting.items()}
        for name, values in log.measured.items():
            at = self.sampled_at(name)
            if at >= 0 and not np.isnan(values[at]):
                waited = log.times[self.step] - log.times[at] - self._delays.get(name, 0.0)
                readings[name] = Reading(float(values[at]), age=max(float(waited), 0.0))
        return readings

    def write(self, values: Mapping[str, float]) -> dict[str, str]:
        return dict.fromkeys(values, "the past cannot be changed")

    def close(self) -> None:
        """There is nothing to let go of."""
