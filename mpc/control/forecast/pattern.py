"""A daily or weekly pattern of the flows and feeds, learned as they happen."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mpc.model.arrays import Floats
from mpc.model.schedule import SAME_TIME, Schedule

_MOST_SLOTS = 168
_CYCLES_REMEMBERED = 5
# A departure from the pattern is expected to fade to 1/e in this share of a cycle.
_FADING = 0.25


class Pattern:
    """For each channel and each slot of the cycle, the mean of the last few cycles."""

    def __init__(self, series: Schedule, cycle: float, period: float) -> None:
        self._series, self._cycle = series, cycle
        self._slots = int(np.clip(round(cycle / period), 1, _MOST_SLOTS))
        self._memory = _CYCLES_REMEMBERED * max(cycle / period / self._slots, 1.0)
        # By channel, (2, slots): the means, and how many values each rests on.
        self._learned: dict[int, Floats] = {}

    def learn(self, time: float, present: Floats, columns: Sequence[int]) -> None:
        """Take in `present` (channels,), where NaN is a value that could not be measured."""
        for column in columns:
            if column not in self._learned:
                self._learned[column] = self._from_the_series_past(time, column)
            if np.isfinite(value := present[column]):
                slot = self._learned[column][:, self._slot(time)]
                slot[1] = min(slot[1] + 1, self._memory)
                slot[0] += (value - slot[0]) / slot[1]

    def apply(self, values: Floats, edges: Floats, present: Floats) -> None:
        """Replace the held `values` (steps, channels) by the pattern, in the slots seen so far."""
        if not self._learned:
            return
        columns = np.array(list(self._learned))
        means, counts = np.stack(list(self._learned.values()), axis=2)
        table = np.where(counts > 0, means, values[0, columns])
        times = np.arange(self._slots) * self._cycle / self._slots
        if self._slots == 1:
            times, table = np.array([0.0, self._cycle / 2]), np.repeat(table, 2, axis=0)
        usual = replace(
            self._series,
            constants=values[0].copy(),
            varying=columns,
            times=times,
            table=table,
            repeat=True,
            clock=None,
        )
        expected = usual.average(edges + (self._local(edges[0]) - edges[0])).values[:, columns]
        departure = np.nan_to_num(present[columns] - expected[0])
        fading = np.exp((edges[0] - edges[:-1]) / (_FADING * self._cycle))
        values[:, columns] = np.maximum(expected + fading[:, None] * departure, 0.0)

    def snapshot(self) -> dict[str, Any]:
        names = self._series.channels.names
        learned = {names[column]: slots.tolist() for column, slots in self._learned.items()}
        return {"cycle": self._cycle, "learned": learned}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        index = self._series.channels.index
        for name, slots in snapshot["learned"].items():
            if snapshot["cycle"] == self._cycle and name in index and len(slots[0]) == self._slots:
                self._learned[index[name]] = np.array(slots)

    def _slot(self, time: float) -> int:
        return int(self._local(time + SAME_TIME) / self._cycle * self._slots // 1) % self._slots

    def _local(self, time: float) -> float:
        """A town's habits follow its clocks."""
        return self._series.clock.local(time) if self._series.clock else time

    def _from_the_series_past(self, time: float, column: int) -> Floats:
        """The rows of the series that lie before `time` are history too."""
        series, learned = self._series, np.zeros((2, self._slots))
        if column in series.varying:
            step = self._cycle / self._slots
            past = time - step * np.arange(1, _CYCLES_REMEMBERED * self._slots + 1)
            covered = np.inf if series.repeat else series.times[0] + series.span
            for then in past[(past >= series.times[0] - SAME_TIME) & (past < covered)]:
                learned[:, self._slot(then)] += series.at(then).values[0, column], 1
            learned[0] /= np.maximum(learned[1], 1)
        return learned
