"""The co-substrate store's level, whether or not it is measured."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mpc.model.arrays import SUBSTRATE, Floats
from mpc.model.conditions import Conditions
from mpc.model.gradostat import Store

_MOST_PIECES = 1000


class StoreGauge:
    """Between measurements, the level follows from deliveries and doses. None if no store."""

    def __init__(self, store: Store | None, period: float) -> None:
        self._store, self._period = store, period
        self.level = store.initial if store else None
        self._delivered = self._drawn = 0.0
        self._time: float | None = None

    def hold(self, conditions: Conditions, feeds: Floats) -> None:
        if self._store:
            self._delivered = float(conditions.deliveries[0])
            self._drawn = float(conditions.doses(feeds)[0, SUBSTRATE].sum())

    def unwatched(self, time: float) -> Floats | None:
        """The edges of the periods that were missed before `time`, counted from it, if any were."""
        if self._store is None or self._time is None:
            return None
        if (missed := round((time - self._time) / self._period) - 1) < 1:
            return None
        return np.linspace(self._time + self._period - time, 0.0, min(missed, _MOST_PIECES) + 1)

    def catch_up(self, edges: Floats, conditions: Conditions, feeds: Floats) -> None:
        """Reckon through missed periods. The larger of the doses before and after them counts."""
        assert self._store and self.level is not None and self._time is not None
        level = self._store.after(self.level, self._delivered - self._drawn, self._period)
        drawn = np.maximum(conditions.doses(feeds)[:, SUBSTRATE].sum(axis=1), self._drawn)
        for net_inflow, duration in zip(conditions.deliveries - drawn, np.diff(edges), strict=True):
            level = self._store.after(level, float(net_inflow), float(duration))
        self.level, self._time = level, None

    def update(self, time: float, measured: float | None) -> None:
        if self._store is None or self.level is None:
            return
        if measured is not None:
            self.level = min(measured, self._store.capacity)
        elif self._time is not None:
            net_inflow = self._delivered - self._drawn
            self.level = self._store.after(self.level, net_inflow, time - self._time)
        self._time = time

    def snapshot(self) -> dict[str, Any]:
        return {"level": self.level, "time": self._time, "flows": [self._delivered, self._drawn]}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        if self._store and snapshot["level"] is not None:
            self.level = min(snapshot["level"], self._store.capacity)
            self._time = snapshot.get("time")
            self._delivered, self._drawn = snapshot.get("flows", (0.0, 0.0))
