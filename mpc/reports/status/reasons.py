"""Why the plan moves as it does, read from its own prices and from the limits that bind it."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from mpc.model.arrays import Floats
from mpc.optimize.situation import Plan
from mpc.reports.status.outlook import Outlook
from mpc.telemetry.outline import DrawOutline

# In days. A limit that binds later than `_SOON` says little of this period's move.
_DAY, _SOON = 1.0, 0.5
_FEED_LAG = 0.1
"""Feed gives little gas sooner than this."""
_MARKED = 0.15
"""How far from its mean a flow or a price must be, as a share, for that to be worth a word."""


class Peak(NamedTuple):
    """The next dear hours, in days from now."""

    start: float
    end: float
    price: float


class Reasons:
    """Each answer is at most two sentences, the weightiest first.

    A `trend` is the sign of the move from what acts now, which may be far from the plan's mean.
    """

    def __init__(self, outlook: Outlook, plan: Plan) -> None:
        self._outlook, self._outline, self._plan = outlook, outlook.outline, plan
        self._conditions = plan.conditions
        self._next_day = np.diff(np.minimum(plan.edges, _DAY))

    def of_draw(self, at: int, trend: int) -> str:
        draw = self._outline.draws[at]
        low, high = (self._outlook.value(f"{draw.signal}.{side}") for side in ("min", "max"))
        if high == 0 and (guard := self._standing_guard(draw)):
            return f"Stopped by the guard on {guard}."
        if low == high and self._conditions.draw_min[0, at] == self._conditions.draw_max[0, at]:
            return "It is in manual, or its limits leave no choice."
        sentences = self._of_feeder(draw, at, trend) if draw.target else self._of_user(draw, at)
        return " ".join(islice(sentences, 2))

    def of_dose(self, feed: str, trend: int) -> str:
        return " ".join(islice(self._of_dose(feed, trend), 2))

    def _of_user(self, draw: DrawOutline, at: int) -> Iterator[str]:
        prices, value = self._conditions.draw_price[:, at], self._plan.draws[0, at]
        mean, peak = self._mean(prices), self._peak(prices)
        what, now = "Power" if draw.energy else "Gas", self._outlook.amount(prices[0], draw.price)
        full, empty = self._binds("holder.full", _DAY), self._binds("holder.empty", _SOON)
        if 0 < value <= 1.001 * self._conditions.demand[0, at]:
            yield "It meets the demand."
        elif prices[0] < 0 and not value:
            yield f"{what} has a negative price now, {now}."
        elif peak and prices[0] > mean:
            usual = self._outlook.amount(mean, draw.price, bare=True)
            if value:
                yield f"{what} fetches {now} now, against a mean of {usual} over the next day."
            elif peak.start > 0:
                yield f"The gas is saved for {self._hours(peak, draw.price)}."
        elif peak and value > 1.01 * draw.min_running:
            is_cheaper = prices < prices[0] - _MARKED / 3 * abs(prices[0])
            rest = self._outlook.first(is_cheaper & (self._plan.draws[:, at] < 0.9 * value), _DAY)
            if rest is None:
                yield f"{what} fetches only {now}, but this gas cannot be kept for dearer hours."
            else:
                when = self._outlook.when(self._plan.edges[rest])
                yield f"{what} fetches {now} now, more than from {when}, when it eases off."
        elif peak:
            hours = self._hours(peak, draw.price)
            yield f"{what} fetches only {now} now: the gas is saved for {hours}."
            if full is not None and self._plan.edges[full] < peak.end:
                yield f"The holder is to be full at {self._end_of(full)}."
            elif value:
                yield "It stays on at its least load."
        elif value:
            yield f"It uses the gas as it is made, at {now}."
        if empty is not None and value < 0.999 * draw.most and prices[0] > mean:
            yield f"Held back by the holder, which is down to its least at {self._end_of(empty)}."

    def _of_feeder(self, draw: DrawOutline, at: int, trend: int) -> Iterator[str]:
        flows, store = self._plan.draws[:, at], draw.source
        mean, is_at_most = self._usual(flows), flows[0] >= 0.999 * draw.most
        if self._binds(f"{draw.name}.caution", 1e-9) is not None:
            yield "It may not rise while a reading is in doubt."
        if not is_at_most:
            yield from self._held_back(draw.target)
        full, empty = self._binds(f"{store}.full", _SOON), self._binds(f"{store}.empty", _SOON)
        if flows[0] > 0 and full is not None:
            does = "It goes no lower, to make" if trend < 0 else "It makes"
            yield f"{does} room in {store}, which is full at {self._end_of(full)}."
        channel, prices = self._best_prices()
        peak = self._peak(prices, _FEED_LAG)
        feeding = self._plan.draws[:, self._conditions.network.draws.is_feeder]
        is_any_up = any(each[0] > (1 + _MARKED) * self._usual(each) for each in feeding.T)
        gas_to_spare = None if is_any_up else self._binds("holder.full", _SOON / 2)
        if peak and flows[0] > (1 + _MARKED) * mean:
            yield self._more("feed", trend, self._hours(peak, channel))
        elif flows[0] < (1 - _MARKED) * mean and empty != 0:
            if gas_to_spare is not None:
                room = "It goes no higher" if trend > 0 else "More gas has no room"
                yield f"{room}: the holder is full at {self._end_of(gas_to_spare)}."
            elif peak:
                yield self._less("feed", trend)
        if empty is not None and not is_at_most:
            yield f"Held back by {store}, which is empty at {self._end_of(empty)}."
        if is_at_most:
            yield "It is at its most."
        elif mean and abs(flows[0] - mean) <= _MARKED * mean:
            yield "This is about its mean flow in the plan."

    def _of_dose(self, feed: str, trend: int) -> Iterator[str]:
        plan, conditions = self._plan, self._conditions
        tank, _, key = feed.rpartition(".")
        species = key.removesuffix("_in")
        at = self._outline.species.index(species), conditions.network.tanks.index(tank)
        doses = conditions.doses(plan.feeds)[:, at[0], at[1]]
        peak, mean = self._peak(conditions.price, _FEED_LAG), self._usual(doses)
        if peak and doses[0] > (1 + _MARKED) * mean:
            yield self._more("dose", trend, self._hours(peak, "price"))
        elif peak and doses[0] < (1 - _MARKED) * mean:
            yield self._less("dose", trend)
        if plan.feeds[0][at] >= 0.999 * conditions.highest_feed[0][at]:
            yield "It is at its most."
            return
        yield from self._held_back(tank)
        supplied, most = (
            conditions.doses(plan.feeds)[0, at[0]].sum(),
            conditions.supply_max[0, at[0]],
        )
        if supplied >= 0.999 * most:
            yield f"All the {species} that may be dosed is shared out, to where it earns most."
        if conditions.setpoints.size:
            yield "It follows the set point."

    @staticmethod
    def _more(what: str, trend: int, hours: str) -> str:
        if trend < 0:
            return f"Less is enough to have the gas for {hours}."
        return f"It {what}s more than usual: that gas comes in time for {hours}."

    @staticmethod
    def _less(what: str, trend: int) -> str:
        if trend > 0:
            return f"There is {what} to spare, and more follows when its gas is worth more."
        return f"The {what} is kept for a time when its gas is worth more."

    def _held_back(self, tank: str) -> Iterator[str]:
        """By the limits of `tank` and of those downstream."""
        conditions, network = self._conditions, self._conditions.network
        is_tank = np.array(network.tanks) == tank
        reached = network.downstream_of(
            is_tank, conditions.flow.max(0), conditions.diffusion.max(0)
        )
        at_limit = self._plan.states[1:] >= 0.995 * conditions.max_state
        found = []
        for at in np.flatnonzero(reached):
            name = network.tanks[at]
            for row, species in enumerate(network.species):
                keys = f"{name}.max_{species}", f"{name}.max_{species}_out"
                steps = [self._outlook.first(at_limit[:, row, at], _SOON)]
                if any(step is not None for step in steps + [self._binds(k, _SOON) for k in keys]):
                    found.append(f"{species} in {name}")
            for key, words in (("min_retention", "retention time"), ("max_loading", "loading")):
                if self._binds(f"{name}.{key}", _DAY) is not None:
                    found.append(f"the {words} of {name}")
        if found:
            yield f"Held back by {' and '.join(found[:2])}."

    def _standing_guard(self, draw: DrawOutline) -> str:
        signals = (guard.signal for guard in self._outline.guards if draw.name in guard.stop)
        return " and ".join(filter(self._outlook.guard_stands, dict.fromkeys(signals)))

    def _best_prices(self) -> tuple[str, Floats]:
        """The price channel of the user that can earn most, and its values."""
        earnings = {
            at: draw.most * draw.billed_per_unit * self._conditions.draw_price[:, at].max()
            for at, draw in enumerate(self._outline.draws)
            if not draw.target
        }
        if not earnings:
            return "price", self._conditions.price
        at = max(earnings, key=earnings.__getitem__)
        return self._outline.draws[at].price, self._conditions.draw_price[:, at]

    def _peak(self, prices: Floats, lag: float = 0.0) -> Peak | None:
        """The first that lasts beyond `lag`. None where the next day's prices are about flat."""
        is_in_time = self._plan.edges[1:] > lag
        mean = self._mean(prices)
        top = prices[is_in_time & (self._next_day > 0)].max(initial=mean)
        if top - mean <= _MARKED / 3 * abs(mean):
            return None
        is_dear = np.r_[is_in_time & (prices >= mean + (top - mean) / 3), False]
        first = int(is_dear.argmax())
        end = first + int(is_dear[first:].argmin())
        while first and prices[first - 1] >= mean + (top - mean) / 3:
            first -= 1
        return Peak(self._plan.edges[first], self._plan.edges[end], prices[first:end].max())

    def _hours(self, peak: Peak, channel: str) -> str:
        when, price = self._outlook.when, self._outlook.amount(peak.price, channel)
        span = f"from {when(peak.start)}" if peak.start > 0 else f"until {when(peak.end)}"
        return f"the dear hours {span}, at up to {price}"

    def _binds(self, limit: str, within: float) -> int | None:
        steps = self._plan.binding.get(limit)
        return None if steps is None else self._outlook.first(steps, within)

    def _end_of(self, step: int) -> str:
        return self._outlook.when(self._plan.edges[step + 1])

    def _usual(self, values: Floats) -> float:
        """Over the whole plan."""
        return float(np.average(values, weights=np.diff(self._plan.edges)))

    def _mean(self, values: Floats) -> float:
        """Over the next day."""
        return float(np.average(values, weights=self._next_day))
