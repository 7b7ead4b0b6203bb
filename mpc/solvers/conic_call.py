"""A `casadi.conic` function called on NumPy arrays in place, with no conversions."""

from typing import Any

import casadi
import numpy as np

from mpc.model.arrays import Floats, Indices, totals


class SparseLayout:
    """Where entries, given in any order and possibly repeated, go in CasADi's column storage."""

    def __init__(self, shape: tuple[int, int], rows: Indices, columns: Indices) -> None:
        height = max(shape[0], 1)
        places, self._slots = np.unique(columns * height + rows, return_inverse=True)
        columns, rows = np.divmod(places, height)
        starts = columns.searchsorted(np.arange(shape[1] + 1))
        self.sparsity = casadi.Sparsity(*shape, starts.tolist(), rows.tolist())

    def store(self, entries: Floats) -> Floats:
        return totals(self._slots, entries)


class ConicCall:
    """Fill `inputs` (by CasADi's names: h, g, a, lba, ...), call, then read `outputs`."""

    def __init__(self, plugin: str, sparsities: dict[str, Any], options: dict[str, Any]) -> None:
        quiet = {"error_on_fail": False, "inputs_check": False, "print_time": False}
        function = self._function = casadi.conic("conic", plugin, sparsities, quiet | options)
        self._buffer, self._evaluate = function.buffer()
        self.inputs = {name: np.zeros(function.nnz_in(name)) for name in function.name_in()}
        self.outputs = {name: np.zeros(function.nnz_out(name)) for name in function.name_out()}
        for position, values in enumerate(self.inputs.values()):
            self._buffer.set_arg(position, values.data)
        for position, values in enumerate(self.outputs.values()):
            self._buffer.set_res(position, values.data)

    def __call__(self) -> bool:
        """Whether the plugin claims success, which is not to be taken on trust."""
        self._evaluate()
        return bool(self._buffer.stats()["success"])
