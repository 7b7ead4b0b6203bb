"""The co-substrate store's level, whether or not it is measured."""

from collections.abc import Mapping
from typing import Any

from mpc.model.arrays import SUBSTRATE, Floats
from mpc.model.conditions import Conditions
from mpc.model.gradostat import Store


class StoreGauge:
    """Between measurements, the level follows from deliveries and doses. None if no store."""

    def __init__(self, store: Store | None) -> None:
        self._store = store
        self.level = store.initial if store else None
        self._net_inflow = 0.0
        self._time: float | None = None

    def hold(self, conditions: Conditions, feeds: Floats) -> None:
        if self._store:
            drawn = conditions.doses(feeds)[0, SUBSTRATE].sum()
            self._net_inflow = float(conditions.deliveries[0] - drawn)

    def update(self, time: float, measured: float | None) -> None:
        if self._store is None or self.level is None:
            return
        if measured is not None:
            self.level = min(measured, self._store.capacity)
        elif self._time is not None:
            self.level = self._store.after(self.level, self._net_inflow, time - self._time)
        self._time = time

    def snapshot(self) -> dict[str, Any]:
        return {"level": self.level}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        if self._store and snapshot["level"] is not None:
            self.level = min(snapshot["level"], self._store.capacity)
