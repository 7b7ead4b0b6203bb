"""The plant as the estimator and `fit` see it, in CasADi.

A *point* has shape (ROWS, tanks). Under the state come three disturbances, which stand for what
the model gets wrong, and the biogas made since the last update.
"""

from functools import cached_property

import casadi as ca
import numpy as np

from mpc.model.arrays import SUBSTRATE, Floats
from mpc.model.conditions import Conditions
from mpc.model.kinetics import Kinetics
from mpc.model.network import Network

# After SUBSTRATE and BIOMASS: the logarithm of a factor on mu_max, the substrate and the biogas a
# day that the model does not explain, and the biogas made. The optimiser takes the disturbances in
# just this form, which is what leaves no offset.
GROWTH, FEED, BIAS, MADE = 2, 3, 4, 5
ROWS = 6
PARAMETERS = ("mu_max", "half_saturation", "biomass_yield", "decay", "gas_yield")

_TINY = 1e-100
_SUBSTEPS_PER_TIME_CONSTANT = 3
_MOST_SUBSTEPS = 128


def packed_inputs(conditions: Conditions, feeds: Floats) -> Floats:
    """(steps, inputs): water_in, the substrate's base, the two `feeds`, flows and diffusions."""
    given = conditions.water_in, conditions.base[:, SUBSTRATE], feeds.reshape(len(conditions), -1)
    return np.concatenate([*given, conditions.flow, conditions.diffusion], axis=1)


def base_load(inputs: Floats, network: Network) -> Floats:
    """(tanks,): the concentration a day that the substrate's base brings."""
    return inputs[: network.size] * inputs[network.size : 2 * network.size] / network.volume


def packed_kinetics(kinetics: Kinetics) -> Floats:
    return np.concatenate([getattr(kinetics, key) for key in PARAMETERS])


def substeps(time_constants: float) -> int:
    """Enough for an error near 0.1%. Past the most, the scheme stays stable and positive."""
    return int(min(_SUBSTEPS_PER_TIME_CONSTANT * time_constants + 2, _MOST_SUBSTEPS))


class Dynamics:
    """Functions of a flat point, packed inputs and packed kinetics."""

    def __init__(self, network: Network, kinetics: Kinetics) -> None:
        size, pipes = network.size, len(network.pipes)
        self._network = network
        self.point = ca.SX.sym("point", ROWS * size)
        self.inputs = ca.SX.sym("inputs", 4 * size + 2 * pipes)
        self.kinetics = ca.SX.sym("kinetics", len(PARAMETERS) * size)
        self._rows = ca.vertsplit(self.point, size)
        mu_max, self._half, self._yield, decay, self._gas_yield = ca.vertsplit(self.kinetics, size)
        ends = np.cumsum([0, size, size, size, size, pipes, pipes]).tolist()
        water, base, substrate_in, biomass_in, flow, diffusion = ca.vertsplit(self.inputs, ends)

        self._contois = ca.DM(kinetics.contois.astype(float))
        self._living = ca.DM((~kinetics.constant_biomass).astype(float))
        self._mu_max, self._decay = mu_max * ca.exp(self._rows[GROWTH]), decay
        volume = ca.DM(network.volume)
        unexplained = ca.fmax(self._rows[FEED], -water * base / volume)
        self._substrate_load = ca.fmax(water * substrate_in / volume + unexplained, 0.0)
        self._biomass_load = water * biomass_in / volume

        def at(tanks: np.ndarray) -> ca.DM:
            return ca.DM(ca.Sparsity.triplet(size, pipes, tanks.tolist(), list(range(pipes))), 1.0)

        # exchange[i, j] is the share of tank i that tank j replaces in a day.
        source, target = at(network.source), at(network.target)
        streams = ca.SX(size, size)
        if pipes:
            streams = target @ ca.diag(flow + diffusion) @ source.T
            streams += source @ ca.diag(diffusion) @ target.T
        self._exchange = ca.diag(1 / volume) @ streams
        self._dilution = water / volume + ca.sum2(self._exchange)

    @cached_property
    def gas_rate(self) -> ca.SX:
        return self._gas_of(self._uptake(*self._rows[:2]) * self._rows[0])

    @cached_property
    def pace(self) -> ca.SX:
        """The fastest rate that the substeps must resolve. Uptake is left to the scheme."""
        return ca.mmax(self._dilution + self._mu_max + self._decay)

    @cached_property
    def derivative(self) -> ca.SX:
        substrate, biomass = self._rows[:2]
        eaten = self._uptake(substrate, biomass) * substrate
        grown = self._yield * eaten - self._decay * biomass
        return ca.vertcat(
            self._substrate_load + self._transport(substrate) - eaten,
            self._living * (self._biomass_load + self._transport(biomass) + grown),
            ca.SX(3 * self._network.size, 1),
            self.gas_rate,
        )

    @cached_property
    def substep(self) -> ca.Function:
        """(point, inputs, kinetics, length) → point, by the modified Patankar scheme MPRK22.

        It is Heun's method with every loss weighted by new ÷ predicted concentration, which
        makes it linearly implicit. It keeps mass and signs at any step length and stiffness.
        """
        length = ca.SX.sym("length")
        substrate, biomass = self._rows[:2]
        uptake, ones = self._uptake(substrate, biomass), ca.SX.ones(self._network.size)
        substrate_1, biomass_1, _ = self._stage(length, uptake, ones, ones)
        before = substrate / (substrate_1 + _TINY)
        uptake = (uptake * before + self._uptake(substrate_1, biomass_1)) / 2
        weights = (before + 1) / 2, (biomass / (biomass_1 + _TINY) + 1) / 2
        substrate_2, biomass_2, eaten = self._stage(length, uptake, *weights)
        made = self._rows[MADE] + length * self._gas_of(eaten)
        end = ca.vertcat(substrate_2, biomass_2, *self._rows[GROWTH:MADE], made)
        return ca.Function(
            "substep", [self.point, self.inputs, self.kinetics, length], [ca.densify(end)]
        )

    def _uptake(self, substrate: ca.SX, biomass: ca.SX) -> ca.SX:
        """r / (y S): the share of the substrate that is eaten in a day."""
        saturation = self._half * (self._contois * biomass + 1 - self._contois)
        return self._mu_max / self._yield * biomass / (saturation + substrate + _TINY)

    def _gas_of(self, eaten: ca.SX) -> ca.SX:
        return self._gas_yield * ca.DM(self._network.volume) * eaten + self._rows[BIAS]

    def _transport(self, concentration: ca.SX) -> ca.SX:
        return self._exchange @ concentration - self._dilution * concentration

    def _stage(
        self, length: ca.SX, uptake: ca.SX, substrate_weight: ca.SX, biomass_weight: ca.SX
    ) -> tuple[ca.SX, ca.SX, ca.SX]:
        def implicit(start: ca.SX, gain: ca.SX, loss: ca.SX, weight: ca.SX, span: ca.SX) -> ca.SX:
            moved = ca.diag(span) @ self._exchange @ ca.diag(weight)
            matrix = ca.diag(1 + span * (self._dilution * weight + loss)) - moved
            return self._solve(ca.project(matrix, self._solve.sparsity_in(0)), start + span * gain)

        span = ca.repmat(length, self._network.size)
        substrate = implicit(self._rows[0], self._substrate_load, uptake, substrate_weight, span)
        eaten = uptake * substrate
        gain, loss = self._biomass_load + self._yield * eaten, self._decay * biomass_weight
        biomass = implicit(self._rows[1], gain, loss, biomass_weight, span * self._living)
        return substrate, biomass, eaten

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
