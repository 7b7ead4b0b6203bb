"""The dynamics as numbers: CasADi's functions on fixed buffers, with their Jacobians in blocks."""

import casadi as ca
import numpy as np

from mpc.control.estimator.blocks import Blocks
from mpc.control.estimator.dynamics import (
    BIAS,
    GROWTH,
    MADE,
    ROWS,
    Dynamics,
    packed_kinetics,
    substeps,
)
from mpc.model.arrays import Floats
from mpc.model.kinetics import Kinetics
from mpc.model.network import Network

# The linearisation is trusted for this many e-folds of growth, which bounds it over long gaps.
_MOST_GROWTH = 20.0
_SQUARINGS = 6


class Propagator:
    def __init__(self, network: Network, kinetics: Kinetics) -> None:
        dynamics = Dynamics(network, kinetics)
        self.blocks = blocks = Blocks(network)
        self._point, self._length = np.zeros((ROWS, network.size)), np.zeros(1)
        self._inputs, self._kinetics = np.zeros(dynamics.inputs.numel()), packed_kinetics(kinetics)
        self._fastest_growth = float(kinetics.mu_max.max())
        self._identity = np.eye(blocks.side)

        def bound(expression: ca.SX) -> Call:
            symbols = [dynamics.point, dynamics.inputs, dynamics.kinetics]
            function = ca.Function("f", symbols, [ca.densify(expression)])
            return Call(function, self._point, self._inputs, self._kinetics)

        self._substep = Call(
            dynamics.substep, self._point, self._inputs, self._kinetics, self._length
        )
        self._pace = bound(dynamics.pace)
        slopes, self._slope_places = blocks.jacobian(dynamics.derivative, dynamics.point)
        self._slopes = bound(slopes)
        gas_slopes, self._gas_places = blocks.jacobian(dynamics.gas_rate, dynamics.point)
        self._gas, self._gas_slopes = bound(dynamics.gas_rate), bound(gas_slopes)

    def set_kinetics(self, kinetics: Kinetics) -> None:
        self._kinetics[:] = packed_kinetics(kinetics)

    def advance(self, point: Floats, inputs: Floats, duration: float) -> Floats:
        """The point after `duration`, with the biogas made meanwhile in its last row."""
        self._point[:], self._inputs[:] = point, inputs
        self._point[MADE] = 0.0
        count = substeps(duration * self._pace()[0])
        self._length[0] = duration / count
        flat, substep = self._point.reshape(-1), self._substep
        for _ in range(count):
            flat[:] = substep()
        return self._point.copy()

    def transition(self, point: Floats, inputs: Floats, duration: float) -> Floats:
        """(count, side, side): exp(duration · Jacobian at `point`), by implicit Euler steps."""
        self._point[:], self._inputs[:] = point, inputs
        # At S = X = 0 Contois has a kink, and no slope.
        self._point[:2] += 1e-30
        blocks = self.blocks
        growth = self._fastest_growth * np.exp(point[GROWTH].max())
        length = min(duration, _MOST_GROWTH / growth) / 2**_SQUARINGS
        slopes = np.zeros((blocks.count, blocks.side, blocks.side))
        slopes.flat[self._slope_places] = self._slopes() * length
        matrix = np.linalg.inv(self._identity - slopes).astype(float, copy=False)
        for _ in range(_SQUARINGS):
            matrix = matrix @ matrix
        return matrix

    def gas(self, point: Floats) -> Floats:
        """(tanks,): the rate, bias included."""
        self._point[:] = point
        return self._gas().copy()

    def gas_slopes(self, point: Floats) -> Floats:
        """(count, width, side)."""
        self._point[:] = point
        self._point[:2] += 1e-30
        slopes = np.zeros((self.blocks.count, self.blocks.width, self.blocks.side))
        slopes.flat[self._gas_places] = self._gas_slopes()
        return slopes

    def settled(self, state: Floats, inputs: Floats) -> Floats:
        """The point where the plant comes to rest from `state`, or gets to if it never does."""
        point = np.zeros_like(self._point)
        point[:2] = state
        for duration in np.geomspace(1, 1000, 20) / self._fastest_growth:
            point = self.advance(point, inputs, duration)
        point[BIAS:] = 0.0
        return point


class Call:
    """A CasADi function that reads `arguments` in place, without the cost of converting them."""

    def __init__(self, function: ca.Function, *arguments: Floats) -> None:
        self._function, self._result = function, np.zeros(function.nnz_out(0))
        self._buffer, self._evaluate = function.buffer()
        for at, argument in enumerate(arguments):
            self._buffer.set_arg(at, argument.reshape(-1).data)
        self._buffer.set_res(0, self._result.data)

    def __call__(self) -> Floats:
        self._evaluate()
        return self._result
