"""When each draw that has a min_running is on, given a plan in which it could run at any rate.

Only the short steps are settled. Over a long one, any mean is some share of running.
"""

from dataclasses import dataclass

import numpy as np

from mpc.model.arrays import Flags, Floats, ratio
from mpc.model.horizon import HOUR
from mpc.model.schedule import SAME_TIME
from mpc.optimize.draft import Draft
from mpc.optimize.draw_ranges import relieved, supplied
from mpc.optimize.draws import UNMET_DEMAND
from mpc.optimize.relaxation import Answer
from mpc.optimize.stocks import LACKING_GAS, start_levels

# A feeder starts when this share of its least flow is wanted, and stops below the second.
_START, _STOP = 0.7, 0.2
# In a loop, a start also counts as losing this long at full load at the mean price: the gain
# from a short stop rests on a forecast, and its wear does not.
_WEAR = HOUR / 6
_LEVELS, _LOADS = 49, 5


def settled_ranges(answer: Answer) -> tuple[Floats, Floats]:
    """The draws' least and most (steps, draws), with each switch on or off in the short steps."""
    draft = answer.draft
    grid, situation, draws = draft.grid, draft.situation, draft.model.draws
    low, high = situation.conditions.draw_min, situation.conditions.draw_max
    short = short_steps(draft)
    flows, on = answer.trajectory.draws.copy(), np.ones(low.shape, dtype=bool)
    running = was_running(draft, flows)
    for draw in np.flatnonzero(draws.switches).tolist():
        if draws.is_feeder[draw]:
            on[:short, draw] = _rounded(draft, draw, flows[:short, draw], running[draw])
        else:
            choices = _Choices.of(answer, draw, flows, short)
            flows[:short, draw] = choices.best_loads(running[draw])
            on[:short, draw] = flows[:short, draw] > 0

    on |= (low > 0) | (relieved(grid, situation, high * on, high) > 1e-4 * high)
    wanted = np.clip(on * draws.min_running, low, high)
    wanted[short:] = low[short:]
    least = supplied(grid, situation, wanted)
    on[:short] &= ((least > 0) | ~draws.switches)[:short]
    return least, high * on


def short_steps(draft: Draft) -> int:
    """How many steps at the start last no more than a period or an hour."""
    durations = draft.grid.durations
    is_long = durations > max(durations[0], HOUR) * 1.5
    return int(is_long.argmax()) if is_long.any() else len(durations)


def was_running(draft: Draft, flows: Floats) -> Flags:
    """(draws,): before the plan starts. Where that is unknown, as in the plan's first step."""
    last, planned = draft.situation.last_draws, flows[0] > 0.5 * draft.model.draws.min_running
    return planned if last is None else np.where(np.isnan(last), planned, last > 0)


def _rounded(draft: Draft, draw: int, flows: Floats, running: bool) -> list[bool]:
    """On when the plan's flow, with what is owed from the steps before, comes near the least."""
    least, owed, schedule = float(draft.model.draws.min_running[draw]), 0.0, []
    for flow, duration in zip(flows.tolist(), draft.grid.durations.tolist(), strict=False):
        running = flow + owed / max(duration, 3 * HOUR) > least * (_STOP if running else _START)
        owed += duration * (flow - running * max(flow, least))
        schedule.append(running)
    return schedule


@dataclass(frozen=True, eq=False)
class _Choices:
    """One gas user against the holder, solved by dynamic programming over the holder's level.

    `loads`, `earned` and `rise` are (steps, choices), of which the first is to stand still. The
    user's mode is off, or on with so many steps still to run.
    """

    loads: Floats
    earned: Floats
    rise: Floats
    locked: list[int]
    """For a start in each step, the further steps that min_run then takes."""
    start_cost: float
    level: float
    """Counted, like `span`, from the holder's least."""
    span: float
    lacking_price: float
    last_price: float

    @classmethod
    def of(cls, answer: Answer, user: int, flows: Floats, steps: int) -> "_Choices":
        draft = answer.draft
        conditions, draws, stores = (
            draft.situation.conditions,
            draft.model.draws,
            draft.model.stores,
        )
        holder, volume = stores.holder, draws.volume_per_unit[user]
        low, high = conditions.draw_min[:steps, user, None], conditions.draw_max[:steps, user, None]
        least = np.clip(draws.min_running[user], low, high)
        planned = np.clip(flows[:steps, user, None], least, high)
        loads = np.hstack([0 * low, planned, least + (high - least) * np.linspace(0, 1, _LOADS)])

        price, worth = conditions.draw_price[:, user] * draws.billed_per_unit[user], draft.worth
        unmet = np.maximum(conditions.demand[:steps, user, None] - loads, 0.0)
        earned = price[:steps, None] * loads - UNMET_DEMAND * draft.gas_worth * volume * unmet
        earned *= worth[:steps, None]
        forbidden = np.hstack([low > 0, loads[:, 1:] <= 0])
        earned[forbidden] -= 1e3 * draft.step_worth * draft.grid.steps

        others = flows @ draft.model.network.drawn_from[:, holder] - flows[:, user] * volume
        spare = (answer.counted_gas - others)[:steps, None]
        starts = draft.grid.edges[:steps]
        until = starts.searchsorted(starts + draws.min_run[user] - SAME_TIME)
        wear = _WEAR * draft.model.draw_scale[user] * abs(price @ worth) / worth.sum()
        level = start_levels(draft.situation.levels, stores.capacity)[holder]
        return cls(
            loads,
            earned,
            draft.grid.durations[:steps, None] * (spare - volume * loads),
            np.maximum(until - np.arange(steps) - 1, 0).tolist(),
            float(draws.start_cost[user] + wear * draft.soft),
            float(level - stores.least[holder]),
            float((stores.most - stores.least)[holder]),
            LACKING_GAS * draft.gas_worth,
            float(answer.stock_values[min(steps, draft.grid.steps - 1), holder]),
        )

    def best_loads(self, running: bool) -> Floats:
        """(steps,)"""
        values, grid = self._values(), np.linspace(0.0, self.span, _LEVELS)
        level, mode, chosen = self.level, int(running), []
        for step, (rise, earned) in enumerate(zip(self.rise, self.earned, strict=True)):
            after = level + rise
            if_on = max(mode - 1, 1) if mode else 1 + self.locked[step]
            gain = earned + self.lacking_price * np.minimum(after, 0.0)
            gain[1:] += np.interp(after[1:], grid, values[step][if_on]) - self.start_cost * (
                not mode
            )
            gain[0] += np.interp(after[0], grid, values[step][0]) if mode <= 1 else -np.inf
            choice = int(gain.argmax())
            chosen.append(self.loads[step, choice])
            level, mode = min(max(after[choice], 0.0), self.span), if_on * bool(choice)
        return np.array(chosen)

    def _values(self) -> list[Floats]:
        """For each step (modes, levels): the most that can be earned after it."""
        levels = np.linspace(0.0, self.span, _LEVELS)
        after = self.rise[..., None] + levels
        earned = self.earned[..., None] + self.lacking_price * np.minimum(after, 0.0)
        place = np.clip(after * ratio(_LEVELS - 1.0, np.array(self.span)), 0.0, _LEVELS - 1.0)
        below = np.minimum(place.astype(np.intp), _LEVELS - 2)
        share = place - below
        values = [np.tile(self.last_price * levels, (2 + max(self.locked), 1))]
        for step in range(len(after) - 1, 0, -1):
            later, at = values[-1], below[step]
            gain = earned[step] + later[:, at] + share[step] * (later[:, 1:] - later[:, :-1])[:, at]
            off, on = gain[0, 0], gain[:, 1:].max(axis=1)
            now = np.empty(later.shape)
            np.maximum(off, on[1 + self.locked[step]] - self.start_cost, out=now[0])
            np.maximum(off, on[1], out=now[1])
            now[2:] = on[1:-1]
            values.append(now)
        return values[::-1]
