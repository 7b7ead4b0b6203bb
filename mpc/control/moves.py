"""The last check: from feeds that are wanted to a move that may be sent."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from mpc.control.supervisor import Outcome, StepFailed
from mpc.model.arrays import Flags, Floats
from mpc.model.feed_limits import FeedLimits
from mpc.model.gradostat import Gradostat
from mpc.model.schedule import SAME_TIME
from mpc.optimize.situation import Plan, Situation

# A solver misses a limit by its tolerance. A plan that misses by this share is wrong.
_WRONG = 1e-2


@dataclass(frozen=True, eq=False)
class Move:
    """One period's feeds (2, tanks), which `limits` admits, and its pumps (pumps,), if decided.

    Only the feeds marked in `chosen` are the controller's to write.
    """

    feeds: Floats
    chosen: Flags
    pumps: Flags | None
    limits: FeedLimits
    situation: Situation


@dataclass(frozen=True, eq=False)
class MoveCheck:
    """The limits as they stand in one period. `automatic` marks the decided feeds not in manual.

    Each method raises StepFailed if no move is admitted.
    """

    model: Gradostat
    period: float
    situation: Situation
    automatic: Flags

    def first_of(self, plan: Plan) -> Move:
        wanted = plan.feeds[0]
        if not np.isfinite(plan.feeds).all():
            raise StepFailed(Outcome.REJECTED, "the plan holds a feed that is not finite")
        move = self._nearest(wanted, self.automatic, self._pumps(plan, 0))
        miss = np.abs(move.feeds - wanted).max()
        if miss > _WRONG * max(move.feeds.max(), plan.states[0].max(), 1e-6):
            raise StepFailed(Outcome.REJECTED, f"the plan misses a limit by {miss:g} kg/m3")
        return move

    def refitted(self, move: Move) -> Move:
        """A move that was checked against other limits, brought within these."""
        if move.situation is self.situation:
            return move
        return self._nearest(move.feeds, self.automatic, move.pumps)

    def later_of(self, plan: Plan, age: float) -> Move:
        """What a plan made `age` days ago has for now, brought within today's limits."""
        step = min(int(plan.edges.searchsorted(age + SAME_TIME)), len(plan.feeds)) - 1
        return self._nearest(plan.feeds[step], self.automatic, self._pumps(plan, step))

    def fallback(self, acting: Floats) -> Move:
        """The feeds with no fallback stay as they are, and keep drawing on the supplies."""
        chosen = self.automatic & ~np.isnan(self.model.fallback)
        return self._nearest(np.where(chosen, self.model.fallback, acting), chosen, None)

    def unanchored(self) -> list[str]:
        """The feeds that have a move limit, but no known value to move from."""
        last, move = self.situation.last_feeds, self.situation.conditions.max_move[0]
        unknown = self.automatic & np.isfinite(move) & (last is None or np.isnan(last))
        return list(compress(self.model.feed_signals, unknown[self.model.decided]))

    def _pumps(self, plan: Plan, step: int) -> Flags | None:
        run_time = self.situation.pump_run_time
        if run_time is None:
            return None
        must_run = (run_time > 0) & (run_time < self.model.pumps.min_run - SAME_TIME)
        return plan.pumps[step] | must_run

    def _nearest(self, wanted: Floats, chosen: Flags, pumps: Flags | None) -> Move:
        situation = self.situation
        now = situation.conditions
        if situation.pump_run_time is not None:
            running = situation.pump_run_time > 0 if pumps is None else pumps
            now = now[:1].with_open(self.model.network.pumps, running)
        if chosen is not self.automatic:
            now = now[:1].with_manual(self.automatic & ~chosen, wanted)
        limits = FeedLimits.of_period(now, self.period, situation.last_feeds, situation.store_level)
        feeds = limits.nearest(wanted)
        if not limits.admits(feeds):
            raise StepFailed(Outcome.REJECTED, "the feeds' limits and the supplies contradict")
        return Move(feeds, chosen, pumps, limits, situation)
