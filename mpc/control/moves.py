"""From what is wanted to a move that the period's limits admit.

The decisions are one flat vector, in the order of their signals. Only the functions at the end
know that they are feeds.
"""

from dataclasses import dataclass, replace

import numpy as np

from mpc.control.supervisor import Outcome, StepFailed
from mpc.model.arrays import SUBSTRATE, Flags, Floats
from mpc.model.feed_limits import FeedLimits
from mpc.model.gradostat import Gradostat
from mpc.model.limits import Limits
from mpc.model.schedule import SAME_TIME
from mpc.optimize.situation import Plan, Situation

# A solver misses a limit by its tolerance. A plan that misses by this share is wrong.
_WRONG = 1e-2


@dataclass(frozen=True, eq=False)
class Move:
    """One period's `values` (decisions,), which `limits` admits, and its pumps, if decided.

    Only the decisions marked in `chosen` are the controller's to write.
    """

    values: Floats
    chosen: Flags
    pumps: Flags | None
    limits: Limits
    feed_limits: FeedLimits
    """The same limits by species and tank, for the record."""


@dataclass(frozen=True, eq=False)
class MoveCheck:
    """The limits as they stand in one period. `automatic` marks the decisions not in manual.

    Each method that gives a move raises StepFailed if none is admitted.
    """

    model: Gradostat
    period: float
    situation: Situation
    automatic: Flags

    def first_of(self, plan: Plan) -> Move:
        planned = planned_values(self.model, plan)
        if not np.isfinite(planned).all():
            raise StepFailed(Outcome.REJECTED, "the plan holds a value that is not finite")
        move = self._nearest(planned[0], self.automatic, self._pumps(plan, 0))
        miss = np.abs(move.values - planned[0]).max(initial=0.0)
        if miss > _WRONG * max(plan.feeds[0].max(), plan.states[0].max(), 1e-6):
            raise StepFailed(Outcome.REJECTED, f"the plan misses a limit by {miss:g}")
        return move

    def refitted(self, move: Move) -> Move:
        """A move that was checked against other limits, brought within these."""
        return self._nearest(move.values, self.automatic, move.pumps)

    def later_of(self, plan: Plan, age: float) -> Move:
        """What a plan made `age` days ago has for now, brought within today's limits."""
        planned = planned_values(self.model, plan)
        step = min(int(plan.edges.searchsorted(age + SAME_TIME)), len(planned)) - 1
        return self._nearest(planned[step], self.automatic, self._pumps(plan, step))

    def fallback(self, acting: Floats) -> Move:
        """What has no fallback, or no known value to move from, stays and keeps drawing."""
        fallback = self.model.fallback[self.model.decided]
        chosen = self.automatic & ~np.isnan(fallback) & ~self.unanchored
        if not chosen.any():
            raise StepFailed(Outcome.BAD_DATA, "no fallback can be written")
        return self._nearest(np.where(chosen, fallback, acting), chosen, None)

    @property
    def unanchored(self) -> Flags:
        """The automatic decisions that have a move limit, but no known value to move from."""
        decided, last = self.model.decided, self.situation.last_feeds
        limited = self.automatic & np.isfinite(self.situation.conditions.max_move[0][decided])
        return limited if last is None else limited & np.isnan(last[decided])

    def _pumps(self, plan: Plan, step: int) -> Flags | None:
        run_time = self.situation.pump_run_time
        if run_time is None:
            return None
        must_run = (run_time > 0) & (run_time < self.model.pumps.min_run - SAME_TIME)
        return plan.pumps[step] | must_run

    def _nearest(self, wanted: Floats, chosen: Flags, pumps: Flags | None) -> Move:
        left_alone = self.automatic & ~chosen
        situation = with_given(self.model, self.period, self.situation, left_alone, wanted)
        feed_limits = _feed_limits(self.model, self.period, situation, pumps)
        limits = feed_limits.flat.only(self.model.decided.ravel())
        values = limits.nearest(wanted)
        if not limits.admits(values):
            raise StepFailed(Outcome.REJECTED, "the ranges and the supplies contradict")
        return Move(values, chosen, pumps, limits, feed_limits)


def planned_values(model: Gradostat, plan: Plan) -> Floats:
    """(steps, decisions)"""
    return plan.feeds[:, model.decided]


def as_feeds(model: Gradostat, values: Floats, elsewhere: Floats | float) -> Floats:
    """(species, tanks), from (decisions,)."""
    feeds = np.full(model.decided.shape, elsewhere)
    feeds[model.decided] = values
    return feeds


def with_given(
    model: Gradostat, period: float, situation: Situation, given: Flags, values: Floats
) -> Situation:
    """The `given` decisions stay at `values`, and have the first call on supplies and store."""
    if not given.any():
        return situation
    before, level = situation.conditions, situation.store_level
    after = before.with_manual(
        as_feeds(model, given.astype(float), 0.0) > 0, as_feeds(model, values, 0.0)
    )
    if level is not None:
        left = before.deliveries - before.doses(after.base)[:, SUBSTRATE].sum(axis=1)
        after = after.with_channels({"store.deliveries": np.maximum(left, 0.0)})
        level = max(level + min(float(left[0]), 0.0) * period, 0.0)
    return replace(situation, conditions=after, store_level=level)


def with_resting(model: Gradostat, situation: Situation, resting: Flags) -> Situation:
    """Those of the `resting` decisions that have a move limit make no move in this period."""
    if not resting.any():
        return situation
    conditions = situation.conditions.with_channels({})
    max_move = conditions.max_move[0]
    max_move[(as_feeds(model, resting.astype(float), 0.0) > 0) & np.isfinite(max_move)] = 0.0
    return replace(situation, conditions=conditions)


def _feed_limits(
    model: Gradostat, period: float, situation: Situation, pumps: Flags | None
) -> FeedLimits:
    now = situation.conditions
    if situation.pump_run_time is not None:
        running = situation.pump_run_time > 0 if pumps is None else pumps
        now = now[:1].with_open(model.network.pumps, running)
    return FeedLimits.of_period(now, period, situation.last_feeds, situation.store_level)
