"""The extended Kalman filter's two steps, as functions from one belief to the next.

Measurements are a vector over all signals, NaN where there is none: each tank's substrate, each
tank's biomass, each tank's biogas, and the total biogas.
"""

from typing import NamedTuple

import numpy as np

from mpc.control.estimator.dynamics import BIAS, FEED, GROWTH, MADE, ROWS, base_load, packed_inputs
from mpc.control.estimator.outliers import screen
from mpc.control.estimator.propagator import Propagator
from mpc.control.estimator.tuning import Tuning
from mpc.model.arrays import BIOMASS, SUBSTRATE, Flags, Floats, ratio
from mpc.model.gradostat import Gradostat

# By row of a point, as shares of its size: the doubt at the start, and the most it may grow to.
_FIRST_DOUBT = np.array([0.5, 0.5, 0.25, 0.1, 0.05, 0.0])[:, None]
_MOST_DOUBT = np.array([3.0, 3.0, 0.5, 0.5, 1.0, np.inf])[:, None]
# Gas that is missing at the start may mean less substrate, or slow growth and so more of it. Where
# no sensor tells, the substrate is doubted less, so that the filter errs on the safe side.
_FIRST_DOUBT_OF_UNSEEN_SUBSTRATE = 0.2
_MOST_LOG_FACTOR = np.log(10.0)
# The share of a disturbance's variance that neighbouring tanks have in common.
_COMMON = np.array([0.0, 0.0, 0.8, 0.5, 0.5, 0.0])
# Even an exact sensor is compared with a prediction that has an integration error.
LEAST_NOISE = 0.003
_INTEGRATION_ERROR = 1e-4
_MEMORY = 20
_MOST_LINEARISATIONS = 6
# The model alone explains a sample that is within this share of it.
_AGREEMENT = 0.15


class Belief(NamedTuple):
    point: Floats
    """(ROWS, tanks)."""
    covariance: Floats
    """(blocks, side, side)."""
    elapsed: float
    """The time over which the point's last row was made."""
    usual: Floats
    """(ROWS, tanks): the recent mean of each size. A plant at a low ebb is no easier to predict."""
    strikes: Floats
    """(signals,): how many of the latest samples in a row were far off; signed by the last."""
    scatter: Floats
    """(signals,): the recent mean of error² ÷ its expected variance."""


class Correction(NamedTuple):
    belief: Belief
    errors: Floats
    """(signals,): measured less predicted."""
    variance: Floats
    """(signals,): what the filter expected of each error."""
    rejected: Flags


class KalmanFilter:
    def __init__(self, model: Gradostat, tuning: Tuning) -> None:
        self._model, self._size = model, model.network.size
        self.propagator = Propagator(model.network, model.kinetics)
        self.blocks = blocks = self.propagator.blocks
        self._living = ~model.kinetics.constant_biomass
        self._typical = _typical_state(model)
        kinetics = model.kinetics
        self._fastest_growth = float(kinetics.mu_max.max())
        typical_gas = kinetics.gas_per_growth * model.network.volume
        typical_gas = typical_gas * kinetics.growth(*self._typical) + 1e-30
        self._floor = 1e-3 * np.vstack([self._typical, typical_gas])
        mean = model.schedule.mean()
        self._mean_load = base_load(packed_inputs(mean, mean.lowest_feed)[0], model.network)
        together = np.kron(np.diag(_COMMON), np.ones((blocks.width, blocks.width)))
        self._correlation = together + np.diag(1 - np.diag(together))
        self._state_rows = np.eye(2 * blocks.width, blocks.side)[None]
        self._made_rows = np.eye(blocks.width, blocks.side, MADE * blocks.width)[None]
        self.tune(tuning)

    def tune(self, tuning: Tuning) -> None:
        self._mean_gas, self._exact = tuning.mean_gas, tuning.noise == 0
        self._all_exact = bool(self._exact.all())
        self._noise = np.maximum(tuning.noise, LEAST_NOISE)
        keys = ("substrate", "biomass", "growth", "feed", "biogas")
        self._drift = np.array([*(tuning.drift[key] for key in keys), 0.0])[:, None]
        self._drift = np.repeat(self._drift, self._size, axis=1)
        self._drift[BIOMASS] *= self._living
        # A drift of 0 says that the model is right about this, from the start.
        self._first_doubt = _FIRST_DOUBT * (self._drift > 0)
        self._first_doubt[:2] = _FIRST_DOUBT[:2] * [np.ones(self._size), self._living]

    def start(self, inputs: Floats, measured: Floats) -> Belief:
        """What was measured, else the config's initial state, else the state at rest."""
        state = measured[: 2 * self._size].reshape(2, -1)
        state = np.where(np.isnan(state), self._model.initial, np.maximum(state, 0.0))
        state[BIOMASS] = np.where(self._living, state[BIOMASS], self._model.initial[BIOMASS])
        point = np.zeros((ROWS, self._size))
        if np.isnan(state).any():
            seeded = np.where(np.isnan(state), self._typical, state)
            point = self.propagator.settled(seeded, inputs)
        point[:2] = np.where(np.isnan(state), point[:2], state)
        return self._first_belief(point, inputs, measured)

    def undisturbed(self, belief: Belief, inputs: Floats, measured: Floats) -> Belief | None:
        """A new start from the config's own plant at rest, if that is what the sensors show."""
        point = self.propagator.settled(belief.point[:2], inputs)
        expected = _signals(point, self.propagator.gas(point))
        if (np.abs(measured - expected) > _AGREEMENT * expected).any():
            return None
        return self._first_belief(point, inputs, measured)

    def disturbances(self, belief: Belief) -> dict[str, Floats]:
        """By kind, (tanks,): what is tracked less what the config says, over the larger."""
        point, usual = belief.point, belief.usual
        # A pause in the feed or the gas must not make a small disturbance look large.
        load = np.maximum(usual[FEED], self._mean_load)
        gas = self.propagator.gas(point) - point[BIAS]
        gas = np.maximum(gas, usual[BIAS] - np.maximum(point[BIAS], 0.0))
        return {
            "growth": _share(np.expm1(point[GROWTH]), 1.0),
            "feed": _share(point[FEED], load),
            "biogas": _share(point[BIAS], gas),
        }

    def step(self, belief: Belief, inputs: Floats, duration: float, measured: Floats) -> Correction:
        """`predict`, then `correct`."""
        point = self.propagator.advance(belief.point, inputs, duration)
        if self._all_exact and (confirmed := self._confirmed(belief, point, duration, measured)):
            return confirmed
        return self.correct(self._carried(belief, point, inputs, duration), measured)

    def predict(self, belief: Belief, inputs: Floats, duration: float) -> Belief:
        point = self.propagator.advance(belief.point, inputs, duration)
        return self._carried(belief, point, inputs, duration)

    def correct(self, belief: Belief, measured: Floats) -> Correction:
        size, blocks = self._size, self.blocks
        point, covariance, elapsed = belief.point, belief.covariance, belief.elapsed
        gas, slopes = self._gas(point, elapsed), self._gas_slopes(point, elapsed)
        errors = measured - _signals(point, gas)
        sizes = _signals(point[:2] + self._floor[:2], np.maximum(gas, belief.usual[BIAS]))
        noise = (self._noise * sizes) ** 2

        gas_covariance = slopes @ covariance @ slopes.mT
        doubt = np.concatenate(
            [
                blocks.joined(covariance.diagonal(0, 1, 2))[:2].ravel(),
                gas_covariance[blocks.block, blocks.place, blocks.place],
                [gas_covariance.sum()],
            ]
        )
        variance = doubt + noise
        strikes, scatter, rejected, jumped = screen(
            belief.strikes, belief.scatter, errors / np.sqrt(variance), self._exact
        )
        if jumped.any():
            covariance = covariance + self._jump(np.where(jumped, errors, 0.0), gas, elapsed)
        used = ~(np.isnan(measured) | rejected)

        states = slice(2 * size)
        if used[states].any():
            local = self._local(errors[states], noise[states], used[states])
            point, covariance = self._absorb(point, covariance, self._state_rows, *local)
        if used[states.stop :].any():
            weighed = np.where(used, measured, np.nan)[states.stop :], noise[states.stop :]
            point, covariance = self._absorb_gas(point, covariance, elapsed, *weighed)

        exact = (used & self._exact)[states].reshape(2, -1)
        point = point.copy()
        point[:2][exact] = np.maximum(measured[states].reshape(2, -1)[exact], 0.0)
        # With all of the base gone there would be no slope to find the way back by.
        point[FEED] = np.maximum(point[FEED], -0.9 * belief.usual[FEED])
        covariance = (covariance + covariance.mT) / 2
        belief = Belief(point, covariance, elapsed, belief.usual, strikes, scatter)
        return Correction(belief, errors, variance, rejected)

    def deviation(self, belief: Belief) -> Floats:
        """(ROWS, tanks): the standard deviation of the belief's point."""
        return np.sqrt(np.abs(self.blocks.joined(belief.covariance.diagonal(0, 1, 2))))

    def _first_belief(self, point: Floats, inputs: Floats, measured: Floats) -> Belief:
        sizes = self._sizes(point, inputs)
        # Too little biomass is the one wrong start that the model never grows out of by itself.
        unseen = np.isnan(measured[: 2 * self._size]).reshape(2, -1)
        sizes[BIOMASS] = np.maximum(sizes[BIOMASS], unseen[BIOMASS] * self._typical[BIOMASS] / 2)
        doubt = self._first_doubt.copy()
        doubt[SUBSTRATE, unseen[SUBSTRATE]] = _FIRST_DOUBT_OF_UNSEEN_SUBSTRATE
        covariance = self._spread(doubt * sizes)
        return Belief(
            point, covariance, 0.0, sizes, np.zeros(len(measured)), np.ones(len(measured))
        )

    def _confirmed(
        self, belief: Belief, point: Floats, duration: float, measured: Floats
    ) -> Correction | None:
        """Exact sensors on every state that show what was predicted leave nothing to filter."""
        expected = _signals(point, self._gas(point, duration))
        errors = measured - expected
        tolerance = _INTEGRATION_ERROR * min(duration * self._fastest_growth, 1.0)
        state = measured[: 2 * self._size]
        if not state.min() >= 0 or (np.abs(errors) > tolerance * expected).any():
            return None
        point[:2] = state.reshape(2, -1)
        belief = Belief(
            point, belief.covariance, duration, belief.usual, 0 * expected, belief.scatter
        )
        return Correction(belief, errors, errors**2, np.zeros(len(errors), dtype=bool))

    def _carried(self, belief: Belief, point: Floats, inputs: Floats, duration: float) -> Belief:
        """The belief about `point`, which the plant has moved on to."""
        transition = self.propagator.transition(point, inputs, duration)
        transition[:, :, MADE * self.blocks.width :] = 0.0
        sizes = self._sizes(point, inputs)
        usual = belief.usual + (sizes - belief.usual) / _MEMORY
        sizes = np.maximum(sizes, usual)
        half_walk = self._spread(self._drift * sizes * np.sqrt(duration / 2))
        covariance = transition @ (belief.covariance + half_walk) @ transition.mT + half_walk

        # What no sensor sees would grow without bound, and then swamp the linearisation.
        excess = covariance.diagonal(0, 1, 2) > self.blocks.split(_MOST_DOUBT * sizes) ** 2
        if excess.any():
            doubt = np.sqrt(np.where(excess, covariance.diagonal(0, 1, 2), 1.0))
            shrink = np.where(excess, self.blocks.split(_MOST_DOUBT * sizes) / doubt, 1.0)
            covariance *= shrink[:, :, None] * shrink[:, None, :]
        return Belief(point, covariance, duration, usual, belief.strikes, belief.scatter)

    def _gas(self, point: Floats, elapsed: float) -> Floats:
        """What each tank's gas meter should show."""
        return point[MADE] / elapsed if self._mean_gas and elapsed else self.propagator.gas(point)

    def _gas_slopes(self, point: Floats, elapsed: float) -> Floats:
        if self._mean_gas and elapsed:
            return self._made_rows.repeat(self.blocks.count, 0) / elapsed
        return self.propagator.gas_slopes(point)

    def _sizes(self, point: Floats, inputs: Floats) -> Floats:
        """(ROWS, tanks): what shares are shares of."""
        sizes = np.ones_like(point)
        sizes[:2] = point[:2] + self._floor[:2]
        sizes[FEED] = base_load(inputs, self._model.network)
        sizes[BIAS] = np.abs(self.propagator.gas(point)) + self._floor[2]
        return sizes

    def _spread(self, deviations: Floats) -> Floats:
        split = self.blocks.split(deviations)
        return split[:, :, None] * self._correlation * split[:, None, :]

    def _jump(self, errors: Floats, gas: Floats, elapsed: float) -> Floats:
        """The covariance that makes room for a jump of these sizes."""
        room = np.zeros((ROWS, self._size))
        room[:2] = 2 * np.abs(errors[: 2 * self._size]).reshape(2, -1)
        room[BIOMASS] *= self._living
        share = np.abs(gas) + self._floor[2]
        room[BIAS] = np.abs(errors[2 * self._size : -1]) + abs(errors[-1]) * share / share.sum()
        room[MADE] = room[BIAS] * elapsed
        return self._spread(room)

    def _local(self, errors: Floats, noise: Floats, used: Flags) -> Floats:
        """(2, blocks, rows · width, 1): the errors, and weights 1/σ that are 0 where unused."""
        rows = len(errors) // self._size
        local = np.zeros((2, self.blocks.count, rows, self.blocks.width))
        values = np.where(used, [errors, noise**-0.5], 0.0).reshape(2, rows, -1)
        local[:, self.blocks.block, :, self.blocks.place] = values.transpose(2, 0, 1)
        return local.reshape(2, self.blocks.count, -1, 1)

    def _absorb(
        self, point: Floats, covariance: Floats, slopes: Floats, errors: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        """Kalman's update by measurements that each lie within one block."""
        slopes = slopes * weights
        shared = slopes @ covariance
        gain = np.linalg.solve(shared @ slopes.mT + np.eye(slopes.shape[1]), shared).mT
        return self._moved(point, gain @ (errors * weights)), covariance - gain @ shared

    def _absorb_gas(
        self, prior: Floats, doubt: Floats, elapsed: float, measured: Floats, noise: Floats
    ) -> tuple[Floats, Floats]:
        """Kalman's update by each tank's gas and the total, linearised again where it lands.

        One linear step falls short of a large error. It would leave the filter sure of a point
        that does not give the measured gas, and the next sample would throw the biomass far off.
        """
        blocks, used, point = self.blocks, ~np.isnan(measured), prior

        def linear_gas(at: Floats) -> Floats:
            change = slopes @ blocks.split(at - about)[:, :, None]
            return gas + change[blocks.block, blocks.place, 0]

        landed = self._gas(point, elapsed)
        for _ in range(_MOST_LINEARISATIONS):
            about, gas, slopes = point, landed, self._gas_slopes(point, elapsed)
            point, covariance = prior, doubt
            if used[:-1].any():
                local = self._local(measured[:-1] - linear_gas(point), noise[:-1], used[:-1])
                point, covariance = self._absorb(point, covariance, slopes, *local)
            if used[-1]:
                slope = slopes.sum(axis=1)[:, :, None]
                shared = covariance @ slope
                gain = shared / ((shared * slope).sum() + noise[-1])
                point = self._moved(point, gain * (measured[-1] - linear_gas(point).sum()))
                covariance = covariance - gain * shared.mT
            if self._mean_gas and elapsed:
                break  # The gas made is itself a row of the point, so nothing was linearised.
            landed = self._gas(point, elapsed)
            if np.abs(landed - linear_gas(point)).sum() <= LEAST_NOISE * np.abs(landed).sum():
                break
        return point, covariance

    def _moved(self, point: Floats, change: Floats) -> Floats:
        moved = point + self.blocks.joined(change)
        # Not to 0 itself: a model without biomass would never grow any again.
        moved[:2] = np.maximum(moved[:2], 0.05 * point[:2])
        moved[GROWTH] = moved[GROWTH].clip(-_MOST_LOG_FACTOR, _MOST_LOG_FACTOR)
        return moved


def _share(change: Floats, size: Floats | float) -> Floats:
    return np.maximum(ratio(change, size + np.maximum(change, 0.0)), -1.0)


def _signals(point: Floats, gas: Floats) -> Floats:
    return np.concatenate([point[:2].ravel(), gas, [gas.sum()]])


def _typical_state(model: Gradostat) -> Floats:
    """(2, tanks): the order of magnitude of the concentrations, from the config's first row."""
    first = model.schedule.at(model.schedule.times[0])
    highest = np.where(np.isfinite(first.highest_feed[0]), first.highest_feed[0], 0.0)
    known = np.fmax(model.initial, first.lowest_feed[0]).max(axis=1)
    substrate = known[SUBSTRATE] or highest[SUBSTRATE].max() or known[BIOMASS] or 1.0
    biomass = np.maximum(known[BIOMASS], substrate * model.kinetics.biomass_yield)
    return np.array([np.full(model.network.size, substrate), biomass])
