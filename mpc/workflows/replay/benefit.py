"""Will it pay? The rerun against the operators, with a range for what the model may have wrong."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mpc.model.arrays import Floats
from mpc.telemetry.history import History, Row
from mpc.workflows.engine_alone import scheduled_earnings
from mpc.workflows.replay.past import Past
from mpc.workflows.replay.rerun import Rerun
from mpc.workflows.score import is_priced

# The feeding's part of a gain is multiplied by how strongly the gas answers the feed, against the
# model. The range takes in at least the first pair, and at most the second.
_USUAL_ANSWER, _ANY_ANSWER = (0.6, 1.2), (0.0, 1.5)
_OTHER_ERRORS = 0.1
"""Of the whole gain, for meters, forecasts and advice that is not followed to the letter."""
_FEWEST_BLOCKS, _FEWEST_IN_BLOCK = 5, 7


@dataclass(frozen=True, eq=False)
class Benefit:
    """`history` has the controller's course, and the operators' as `<column>.baseline`."""

    summary: dict[str, Any]
    history: History
    steps: range


def benefit_of(past: Past, rerun: Rerun) -> Benefit:
    config, ours, theirs = past.recording.config, rerun.account, past.operators
    priced, history = is_priced(config), _history(past, rerun)
    summary: dict[str, Any] = {"days": len(past.steps) * past.period, "currency": config.currency}
    figures = ours.score.summary(priced)
    for key, baseline in theirs.score.summary(priced).items():
        if not key.startswith("violation"):  # These would be of the bare model's states.
            summary |= {key: figures[key], f"baseline_{key}": baseline}
    for side, suffix in (("", ""), ("baseline_", ".baseline")):
        states = summary["highest"]
        summary[f"{side}highest"] = {x: float(history.column(x + suffix).max()) for x in states}

    aim = "net_revenue" if priced else "net_biogas"
    gain = by_feeding = summary[aim] - summary[f"baseline_{aim}"]
    if past.model.stores.holder is not None:
        gas = history.column("biogas_rate.baseline")
        if (scheduled := scheduled_earnings(past.model, gas, past.period)) is not None:
            by_feeding = gain - (by_engine := scheduled - theirs.score.users_earnings())
            summary |= {"engine_gain": by_engine, "feeding_gain": by_feeding}
    ends = [gain + (answer - 1) * by_feeding for answer in _answers(past)]
    summary |= {
        "gain": gain,
        "gain_low": min(ends) - _OTHER_ERRORS * abs(gain),
        "gain_high": max(ends) + _OTHER_ERRORS * abs(gain),
        "gain_of": "revenue" if priced else "biogas",
        "assumptions": past.assumptions,
    }
    return Benefit(summary, history, past.steps)


def _answers(past: Past) -> tuple[float, float]:
    """A range for the slope of the metered gas on the model's, within blocks of a day.

    Each block is one piece of evidence, since errors come in runs. Steady feeds give none.
    """
    size = max(round(1 / past.period), _FEWEST_IN_BLOCK)
    pairs = np.array([past.modelled_gas, past.metered_gas])
    pairs = pairs[:, : pairs.shape[1] // size * size].reshape(2, -1, size)
    pairs = pairs[:, np.isfinite(pairs).all(axis=(0, 2))]
    modelled, metered = pairs - pairs.mean(axis=2, keepdims=True)
    if len(modelled) < _FEWEST_BLOCKS or not (power := (modelled**2).sum()):
        return _ANY_ANSWER
    slope = (modelled * metered).sum() / power
    error = np.linalg.norm((modelled * (metered - slope * modelled)).sum(axis=1)) / power
    low, high = min(slope - 2 * error, _USUAL_ANSWER[0]), max(slope + 2 * error, _USUAL_ANSWER[1])
    return max(float(low), _ANY_ANSWER[0]), min(float(high), _ANY_ANSWER[1])


def _history(past: Past, rerun: Rerun) -> History:
    log, model, ours, theirs = past.recording.log, past.model, rerun.account, past.operators
    times, states = log.times[past.steps], dict[str, Floats]()
    for at in np.flatnonzero(model.limited_states):
        name = model.state_signals[at]
        our, their = (np.array([x.flat[at] for x in each.states[:-1]]) for each in (ours, theirs))
        errors = log.measured.get(name, np.nan * log.times)[past.steps] - their
        known = np.isfinite(errors)
        error = np.interp(times, times[known], errors[known]) if known.any() else 0.0
        states |= {
            name: np.maximum(our + error, 0.0),
            f"{name}.baseline": np.maximum(their + error, 0.0),
        }
    return History(
        rows=(
            Row(
                time,
                values=ours.rows[at]
                | {f"{name}.baseline": value for name, value in theirs.rows[at].items()}
                | {name: float(values[at]) for name, values in states.items()},
            )
            for at, time in enumerate(times.tolist())
        )
    )
