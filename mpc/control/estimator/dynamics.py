"""The plant as the estimator and `fit` see it, in CasADi."""

from collections.abc import Sequence
from functools import cached_property

import casadi as ca
import numpy as np

from mpc.control.estimator.layout import Layout, packed_numbers
from mpc.model.gradostat import Gradostat
from mpc.model.laws import NUMBERS, SPEEDS
from mpc.model.reactions import TRACE

_SUBSTEPS_PER_TIME_CONSTANT = 3
_MOST_SUBSTEPS = 128
# Where the stores' strengths can carry the level of the gas, the bias fades in so many days. Else
# a high strength and a low bias would cancel each other, and both stay.
_DAYS_OF_BIAS = 1.0

Rows = list[ca.SX]
"""A column over the tanks for each species, or for each reaction."""


def substeps(time_constants: float) -> int:
    """Enough for an error near 0.1%. Past the most, the scheme stays stable and positive."""
    return int(min(_SUBSTEPS_PER_TIME_CONSTANT * time_constants + 2, _MOST_SUBSTEPS))


class Dynamics:
    """Functions of a flat point, packed inputs and the reactions' packed numbers."""

    def __init__(self, model: Gradostat, layout: Layout) -> None:
        self._network, self._reactions, self._layout = model.network, model.reactions, layout
        size, count = layout.tanks, len(model.reactions)
        self.point = ca.SX.sym("point", layout.rows * size)
        self.inputs = ca.SX.sym("inputs", layout.input_count)
        self.numbers = ca.SX.sym("numbers", len(packed_numbers(model.reactions)))
        self.symbols = [self.point, self.inputs, self.numbers]
        self._rows: Rows = ca.vertsplit(self.point, size)
        self._state = self._rows[layout.state]
        self._activity = [ca.exp(row) for row in self._rows[layout.activity]]
        self._free = [ca.DM(1.0 - held) for held in model.reactions.held]
        self._volume = ca.DM(model.network.volume)

        kinetic = len(NUMBERS) * count * size
        columns = ca.vertsplit(self.numbers[:kinetic], size)
        self._numbers = [dict(zip(NUMBERS, columns[at::count], strict=True)) for at in range(count)]
        self._produces = ca.reshape(self.numbers[kinetic:], -1, count).T
        self._decay = [ca.SX.zeros(size) for _ in self._state]
        for at in np.flatnonzero(model.reactions.living):
            grown = model.reactions.biomass[at]
            self._decay[grown] = ca.fmax(self._decay[grown], self._numbers[at]["decay"])

        self._fading = 1 / _DAYS_OF_BIAS if layout.stores.size else 0.0
        self._exchange = self._exchanges()
        water = self._input("water") + sum(self._input_rows("pumped"))
        self._dilution = water / self._volume + ca.sum2(self._exchange)
        self._loads = self._brought()

    @cached_property
    def gas_rate(self) -> ca.SX:
        return self._gas_of(self._eaten(self._uptakes(self._state), self._state))

    @cached_property
    def pace(self) -> ca.SX:
        """The fastest rate that the substeps must resolve. Uptake is left to the scheme."""
        rates = [
            activity * sum(numbers[key] for key in SPEEDS) + numbers["decay"]
            for activity, numbers in zip(self._activity, self._numbers, strict=True)
        ]
        return ca.mmax(ca.vertcat(*(self._dilution + rate for rate in rates)))

    @cached_property
    def derivative(self) -> ca.SX:
        uptakes = self._uptakes(self._state)
        eaten, changes = self._eaten(uptakes, self._state), []
        for species, level in enumerate(self._state):
            loss = self._dilution + self._decay[species] + self._taken(species, uptakes)
            gain = self._gain(species, eaten) + self._exchange @ level
            changes.append(self._free[species] * (gain - loss * level))
        layout = self._layout
        still = ca.SX((layout.bias - layout.state.stop) * layout.tanks, 1)
        return ca.vertcat(*changes, still, -self._fading * self._rows[layout.bias], self.gas_rate)

    @cached_property
    def substep(self) -> ca.Function:
        """(point, inputs, numbers, length) → point, by the modified Patankar scheme MPRK22.

        It is Heun's method with every loss weighted by new ÷ predicted concentration, which
        makes it linearly implicit. It keeps mass and signs at any step length and stiffness.
        """
        length, state, layout = ca.SX.sym("length"), self._state, self._layout
        first = self._uptakes(state)
        predicted = self._stage(length, first, [ca.SX.ones(layout.tanks)] * len(state), state)
        before = [old / (new + TRACE) for old, new in zip(state, predicted, strict=True)]
        both = zip(first, self._uptakes(predicted), self._reactions.consumes, strict=True)
        uptakes = [(old * before[species] + new) / 2 for old, new, species in both]
        end = self._stage(length, uptakes, [(each + 1) / 2 for each in before], predicted)
        made = self._rows[layout.made] + length * self._gas_of(self._eaten(uptakes, end))
        bias = self._rows[layout.bias] * ca.exp(-self._fading * length)
        point = ca.vertcat(*end, *self._rows[layout.state.stop : layout.bias], bias, made)
        return ca.Function("substep", [*self.symbols, length], [ca.densify(point)], {"cse": True})

    def _input(self, name: str) -> ca.SX:
        return self.inputs[self._layout.inputs[name], 0]

    def _input_rows(self, name: str) -> Rows:
        values = self._input(name)
        return list(ca.vertsplit(values, self._layout.tanks)) if values.numel() else []

    def _exchanges(self) -> ca.SX:
        """[i, j] is the share of tank i that tank j replaces in a day."""
        network, pipes = self._network, len(self._network.pipes)
        if not pipes:
            return ca.SX(network.size, network.size)
        source, target = (
            ca.DM(ca.Sparsity.triplet(network.size, pipes, end.tolist(), list(range(pipes))), 1.0)
            for end in (network.source, network.target)
        )
        flow, diffusion = self._input("flow"), self._input("diffusion")
        streams = target @ ca.diag(flow + diffusion) @ source.T
        return ca.diag(1 / self._volume) @ (streams + source @ ca.diag(diffusion) @ target.T)

    def _brought(self) -> Rows:
        """The concentration a day that enters from outside the tanks."""
        layout, water = self._layout, self._input("water") / self._volume
        loads = [water * feed for feed in self._input_rows("feeds")]
        for species, base, more in zip(
            layout.fed, self._input_rows("base"), self._rows[layout.feed], strict=True
        ):
            loads[species] = ca.fmax(loads[species] + ca.fmax(more, -water * base), 0.0)
        contents = ca.reshape(self._input("contents"), len(layout.stores), len(loads))
        each = zip(self._input_rows("pumped"), self._rows[layout.strength], strict=True)
        for store, (pumped, strength) in enumerate(each):
            share = pumped * ca.exp(strength) / self._volume
            loads = [load + share * contents[store, at] for at, load in enumerate(loads)]
        return loads

    def _uptakes(self, state: Rows) -> Rows:
        """r / (y S): the share of what it consumes that each reaction eats in a day."""
        reactions, uptakes = self._reactions, []
        for at, numbers in enumerate(self._numbers):
            s, x = state[reactions.consumes[at]] + TRACE, state[reactions.biomass[at]]
            uptake = ca.SX.zeros(self._layout.tanks)
            for law, cells in reactions.cells.items():
                if tanks := np.flatnonzero(cells[at]).tolist():
                    own = {key: numbers[key][tanks] for key in law.needs}
                    uptake[tanks] = law.uptake(s[tanks], x[tanks], own)
            uptakes.append(self._activity[at] * uptake / numbers["yield"])
        return uptakes

    def _eaten(self, uptakes: Rows, state: Rows) -> Rows:
        each = zip(uptakes, self._reactions.consumes, strict=True)
        return [uptake * state[species] for uptake, species in each]

    def _taken(self, species: int, uptakes: Rows) -> ca.SX:
        return sum(uptakes[at] for at in np.flatnonzero(self._reactions.consumes == species))

    def _gain(self, species: int, eaten: Rows) -> ca.SX:
        reactions, gain = self._reactions, self._loads[species]
        for at, amount in enumerate(eaten):
            if reactions.produces[at, species]:
                gain = gain + self._produces[at, species] * amount
            if reactions.living[at] and reactions.biomass[at] == species:
                gain = gain + self._numbers[at]["yield"] * amount
        return gain

    def _gas_of(self, eaten: Rows) -> ca.SX:
        each = zip(self._numbers, eaten, strict=True)
        made = sum(numbers["gas_yield"] * amount for numbers, amount in each)
        return self._volume * made + self._rows[self._layout.bias]

    def _stage(self, length: ca.SX, uptakes: Rows, weights: Rows, guess: Sequence[ca.SX]) -> Rows:
        """One species after another, each before its products. A cycle is closed by `guess`."""
        state = list(guess)
        for species in np.argsort((self._reactions.potentials > 0).sum(axis=1), kind="stable"):
            span, weight = length * self._free[species], weights[species]
            loss = (self._dilution + self._decay[species]) * weight + self._taken(species, uptakes)
            matrix = ca.diag(1 + span * loss) - ca.diag(span) @ self._exchange @ ca.diag(weight)
            right = self._state[species] + span * self._gain(species, self._eaten(uptakes, state))
            state[species] = self._solve(ca.project(matrix, self._solve.sparsity_in(0)), right)
        return state

    @cached_property
    def _solve(self) -> ca.Function:
        pattern = self._exchange.sparsity()
        return _elimination(pattern + pattern.T + ca.Sparsity.diag(self._network.size))


def _elimination(pattern: ca.Sparsity) -> ca.Function:
    """Solve a system of this symmetric pattern without pivoting, as an M-matrix allows.

    CasADi's own symbolic solve is a dense QR, which a plant of 400 tanks cannot afford.
    """
    matrix, right = ca.SX.sym("matrix", pattern), ca.SX.sym("right", pattern.size1())
    rows: list[dict[int, ca.SX]] = [{} for _ in range(pattern.size1())]
    for row, column, entry in zip(*pattern.get_triplet(), matrix.nonzeros(), strict=True):
        rows[row][column] = entry
    answer, order = right.nonzeros(), pattern.amd()
    for at in order:
        pivot = rows[at].pop(at)
        answer[at] = answer[at] / pivot
        rows[at] = {column: entry / pivot for column, entry in rows[at].items()}
        for other in rows[at]:
            factor = rows[other].pop(at)
            answer[other] = answer[other] - factor * answer[at]
            for column, entry in rows[at].items():
                rows[other][column] = rows[other].get(column, 0) - factor * entry
    for at in reversed(order):
        answer[at] = answer[at] - sum(entry * answer[column] for column, entry in rows[at].items())
    return ca.Function("solve", [matrix, right], [ca.vertcat(*answer)])
