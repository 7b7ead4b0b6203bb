"""The dynamics as numbers: CasADi's functions on fixed buffers, with their Jacobians in blocks."""

import casadi as ca
import numpy as np

from mpc.control.estimator.blocks import Blocks
from mpc.control.estimator.dynamics import Dynamics, substeps
from mpc.control.estimator.layout import Layout, packed_numbers
from mpc.model.arrays import Floats
from mpc.model.gradostat import Gradostat
from mpc.model.reactions import Reactions

# The linearisation is trusted for this many e-folds of growth, which bounds it over long gaps.
_MOST_GROWTH = 20.0
_SQUARINGS = 6
# At S = X = 0 Contois has a kink, and no slope.
_OFF_THE_KINK = 1e-30


class Propagator:
    def __init__(self, model: Gradostat, layout: Layout) -> None:
        self.dynamics = dynamics = Dynamics(model, layout)
        self._layout, self.blocks = layout, Blocks(model.network, layout.rows)
        self._point, self._length = np.zeros((layout.rows, layout.tanks)), np.zeros(1)
        self._inputs, self._numbers = np.zeros(layout.input_count), packed_numbers(model.reactions)
        self._identity = np.eye(self.blocks.side)
        self.set_reactions(model.reactions)
        buffers = self._point, self._inputs, self._numbers

        def bound(expression: ca.SX) -> Call:
            return Call(ca.Function("f", dynamics.symbols, [ca.densify(expression)]), *buffers)

        self._substep = Call(dynamics.substep, *buffers, self._length)
        self._pace = bound(dynamics.pace)
        slopes, self._slope_places = self.blocks.jacobian(dynamics.derivative, dynamics.point)
        self._slopes = bound(slopes)
        gas_slopes, self._gas_places = self.blocks.jacobian(dynamics.gas_rate, dynamics.point)
        self._gas, self._gas_slopes = bound(dynamics.gas_rate), bound(gas_slopes)

    def set_reactions(self, reactions: Reactions) -> None:
        self._numbers[:] = packed_numbers(reactions)
        self.slowest = float(reactions.speed.max(axis=1).min())
        """The speed of the reaction that sets the pace of the whole."""
        self._mu_max = float(reactions["mu_max"].max()) or self.slowest

    def advance(self, point: Floats, inputs: Floats, duration: float) -> Floats:
        """The point after `duration`, with the biogas made meanwhile in its last row."""
        self._point[:], self._inputs[:] = point, inputs
        self._point[self._layout.made] = 0.0
        count = substeps(duration * self._pace()[0])
        self._length[0] = duration / count
        flat, substep = self._point.reshape(-1), self._substep
        for _ in range(count):
            flat[:] = substep()
        return self._point.copy()

    def transition(self, point: Floats, inputs: Floats, duration: float) -> Floats:
        """(count, side, side): exp(duration · Jacobian at `point`), by implicit Euler steps."""
        self._point[:], self._inputs[:] = point, inputs
        self._point[self._layout.state] += _OFF_THE_KINK
        blocks = self.blocks
        growth = self._mu_max * np.exp(point[self._layout.activity].max())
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
        self._point[self._layout.state] += _OFF_THE_KINK
        slopes = np.zeros((self.blocks.count, self.blocks.width, self.blocks.side))
        slopes.flat[self._gas_places] = self._gas_slopes()
        return slopes

    def settled(self, state: Floats, inputs: Floats) -> Floats:
        """The point where the plant comes to rest from `state`, or gets to if it never does."""
        point = np.zeros_like(self._point)
        point[self._layout.state] = state
        for duration in np.geomspace(1, 1000, 20) / self.slowest:
            point = self.advance(point, inputs, duration)
        point[self._layout.made] = 0.0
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
