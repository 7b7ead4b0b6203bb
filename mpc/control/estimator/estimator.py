"""The filter in the loop: samples by name, lab results that come late, and restarts."""

import logging
from base64 import b64decode, b64encode
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mpc.config.load import Config
from mpc.config.sensing import measured_kinds
from mpc.control.estimate import CALM_SHARE, Disturbance, Estimate, Sample
from mpc.control.estimator.dynamics import BIAS, FEED, GROWTH, packed_inputs, packed_kinetics
from mpc.control.estimator.kalman import Belief, Correction, KalmanFilter
from mpc.control.estimator.tuning import Tuning, lab_delays
from mpc.model.arrays import SUBSTRATE, Floats
from mpc.model.conditions import Conditions
from mpc.model.schedule import SAME_TIME

logger = logging.getLogger(__name__)

_SNAPSHOT_VERSION = 1
# How much of the past is kept for lab results: this many days beyond the longest delay, and
# never more than this many bytes.
_SPARE_DAYS = 3.0
_MOST_HISTORY = 50_000_000
_JUMP = 0.2  # Of a sample.


@dataclass
class _Update:
    """One past update, with all that it takes to run it again."""

    time: float
    inputs: Floats
    measured: Floats
    prior: Belief


class Estimator:
    def __init__(self, config: Config) -> None:
        self._model = model = config.model
        tuning = Tuning.of(config)
        self._filter, self._exact = KalmanFilter(model, tuning), tuning.noise == 0
        self._bounds = dict(config.settings.estimator.bounds)
        self._names = tuple(measured_kinds(model))
        self._index = {name: at for at, name in enumerate(self._names)}
        self._delays = lab_delays(config)
        self.late_signals = frozenset(self._delays)
        self._lab_values: dict[str, float] = {}
        self._history: deque[_Update] = deque()
        self._belief: Belief | None = None
        self._inputs: Floats | None = None
        self._time = 0.0
        self._kinetics = model.kinetics

    def hold(self, conditions: Conditions, feeds: Floats) -> None:
        """What acts on the plant from the last update on: one step, and (2, tanks) feeds."""
        first = conditions if len(conditions) == 1 else conditions[:1]
        self._inputs = packed_inputs(first, np.fmax(feeds, first.base[0]))[0]

    def update(self, time: float, samples: Mapping[str, Sample]) -> Estimate | None:
        """The estimate at `time`; None until an initial state or a sample gives a start."""
        if self._belief is None and not samples and np.isnan(self._model.initial).any():
            return None
        if (inputs := self._inputs) is None:
            now = self._model.schedule.at(time)
            inputs = packed_inputs(now, now.lowest_feed)[0]
        measured = np.full(len(self._names), np.nan)
        late = {}
        for name, sample in samples.items():
            if name not in self._delays:
                measured[self._index[name]] = sample.value
            elif self._lab_values.get(name) != sample.value:
                # A lab tag keeps showing its last result, which must count only once.
                self._lab_values[name] = sample.value
                late[self._index[name]] = Sample(sample.value, sample.time - self._delays[name])

        with np.errstate(all="ignore"):
            try:
                correction = self._advance(time, inputs, measured, late)
                correction = self._mended(correction, inputs, measured) or correction
                sound = np.isfinite(
                    correction.belief.covariance.sum() + correction.belief.point
                ).all()
            except np.linalg.LinAlgError:
                sound = False
            if not sound:
                logger.warning("the estimator lost track of the plant, and starts afresh")
                self._belief = None
                self._history.clear()
                correction = self._advance(time, inputs, measured, {})
        self._belief, self._time = correction.belief, time
        return self._estimate(correction, measured)

    def snapshot(self) -> dict[str, Any]:
        """The belief without its past, so a lab sample older than a restart is dated to it."""
        snapshot = {"version": _SNAPSHOT_VERSION, "plant": self._fingerprint()}
        if self._belief is None:
            return snapshot
        arrays = self._belief._asdict() | {"inputs": self._inputs}
        return snapshot | {
            "time": self._time,
            "lab": dict(self._lab_values),
            "arrays": {
                name: b64encode(np.asarray(array, "<f8").tobytes()).decode()
                for name, array in arrays.items()
                if array is not None
            },
        }

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """Resume from a snapshot. One of another version or another plant is ignored."""
        fits = snapshot.get("version") == _SNAPSHOT_VERSION and "arrays" in snapshot
        if not fits or snapshot["plant"]["layout"] != self._fingerprint()["layout"]:
            return
        arrays = {
            k: np.frombuffer(b64decode(x), "<f8").copy() for k, x in snapshot["arrays"].items()
        }
        blocks = self._filter.blocks
        point = arrays["point"].reshape(-1, self._model.network.size)
        if snapshot["plant"] != self._fingerprint():
            # What was learned about the old kinetics' errors says nothing of the new ones'.
            point[GROWTH:] = 0.0
        covariance = arrays["covariance"].reshape(blocks.count, blocks.side, blocks.side)
        self._belief = Belief(
            point,
            covariance,
            0.0,
            arrays["usual"].reshape(point.shape),
            arrays["strikes"],
            arrays["scatter"],
        )
        self._time, self._inputs = snapshot["time"], arrays.get("inputs")
        self._lab_values = dict(snapshot["lab"])
        self._history.clear()

    def _advance(
        self, time: float, inputs: Floats, measured: Floats, late: Mapping[int, Sample]
    ) -> Correction:
        if self._belief is None:
            prior = self._filter.start(inputs, measured)
        elif not self._delays and time > self._time + SAME_TIME:
            return self._filter.step(self._belief, inputs, time - self._time, measured)
        else:
            prior = self._predict(self._belief, inputs, time - self._time)
        if not self._delays:
            return self._filter.correct(prior, measured)
        history = self._history
        history.append(_Update(time, inputs, measured, prior))
        oldest = time - max(self._delays.values()) - _SPARE_DAYS
        room = max(2, _MOST_HISTORY // prior.covariance.nbytes)
        while len(history) > room or (len(history) > 2 and history[1].time < oldest):
            history.popleft()
        return self._rerun(late)

    def _rerun(self, late: Mapping[int, Sample]) -> Correction:
        """Put each late sample at the update nearest to its time, and filter from there."""
        history = list(self._history)
        times = np.array([update.time for update in history])
        places = {signal: int(np.abs(times - x.time).argmin()) for signal, x in late.items()}
        for signal, place in places.items():
            history[place].measured[signal] = late[signal].value
        first = min(places.values(), default=len(history) - 1)
        corrections: dict[int, Correction] = {}
        for place, update in enumerate(history[first:], first):
            if place > first:
                duration = update.time - times[place - 1]
                update.prior = self._predict(corrections[place - 1].belief, update.inputs, duration)
            corrections[place] = self._filter.correct(update.prior, update.measured)
        latest = corrections[len(history) - 1]
        errors, rejected = latest.errors.copy(), latest.rejected.copy()
        for signal, place in places.items():
            errors[signal] = corrections[place].errors[signal]
            rejected[signal] = corrections[place].rejected[signal]
        return latest._replace(errors=errors, rejected=rejected)

    def _mended(self, step: Correction, inputs: Floats, measured: Floats) -> Correction | None:
        """Forget the disturbances when a sensor that had misled the filter jumps back.

        Filtered as usual, the jump would be a second disturbance that cancels the first, and both
        would stay for good.
        """
        jumped = (np.abs(step.errors) > _JUMP * measured) & ~step.rejected
        if self._belief is None or not jumped.any():
            return None
        before = self._disturbances(self._belief)
        if not any((np.abs(each.shares) > CALM_SHARE * each.bound).any() for each in before):
            return None
        if (belief := self._filter.undisturbed(self._belief, inputs, measured)) is None:
            return None
        self._history.clear()
        return self._filter.correct(belief, measured)

    def _disturbances(self, belief: Belief) -> tuple[Disturbance, ...]:
        return tuple(
            Disturbance(kind, self._model.network.tanks, shares, self._bounds[kind])
            for kind, shares in self._filter.disturbances(belief).items()
        )

    def _predict(self, belief: Belief, inputs: Floats, duration: float) -> Belief:
        return self._filter.predict(belief, inputs, duration) if duration > SAME_TIME else belief

    def _estimate(self, correction: Correction, measured: Floats) -> Estimate:
        model, point = self._model, correction.belief.point
        drift = np.zeros((2, model.network.size))
        drift[SUBSTRATE] = point[FEED]
        mu_max = model.kinetics.mu_max * np.exp(point[GROWTH])
        # The planner has less to do when it is handed the very same kinetics again.
        if mu_max.tobytes() != self._kinetics.mu_max.tobytes():
            self._kinetics = replace(model.kinetics, mu_max=mu_max)
        errors = zip(self._names, correction.errors.tolist(), strict=True)
        state, exact = point[:2].copy(), self._exact & ~np.isnan(measured)
        return Estimate(
            state=state,
            uncertainty=self._filter.deviation(correction.belief)[:2],
            kinetics=self._kinetics,
            biogas=np.maximum(self._filter.propagator.gas(point), 0.0),
            gas_bias=point[BIAS].copy(),
            drift=drift,
            prediction_errors={name: error for name, error in errors if error == error},
            outliers=tuple(self._names[at] for at in correction.rejected.nonzero()[0]),
            exact=exact[: state.size].reshape(state.shape),
            disturbances=self._disturbances(correction.belief),
        )

    def _fingerprint(self) -> dict[str, Any]:
        network, kinetics = self._model.network, self._model.kinetics
        return {
            "layout": [list(network.tanks), list(network.pipes), [str(x) for x in kinetics.laws]],
            "kinetics": packed_kinetics(kinetics).tolist(),
        }
