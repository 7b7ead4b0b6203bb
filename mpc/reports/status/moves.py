"""What to do now: each decision, from what acts to what is decided, and what the plan does next."""

from collections.abc import Callable, Collection, Iterator
from math import inf, isfinite, isnan, nan

import numpy as np

from mpc.model.arrays import Floats
from mpc.reports.pages.cards import Move
from mpc.reports.pages.numbers import spoken
from mpc.reports.status.outlook import Outlook
from mpc.reports.status.reasons import Reasons

_MOST_SHOWN = 12
# As shares of a decision's range: a change too small to ask for, and one too small to announce.
_SAME, _MINOR = 0.005, 0.15
_DAYS_AHEAD = 1.5


def moves_of(outlook: Outlook, written: Collection[str]) -> tuple[list[Move], int]:
    """The moves to show, and how many more there are. Past the most, changes go first."""
    outline, plan = outlook.outline, outlook.plan
    reasons = Reasons(outlook, plan) if plan else None
    moves = []
    for at, draw in sorted(enumerate(outline.draws), key=lambda each: bool(each[1].target)):
        if isfinite(outlook.value(draw.signal)):
            move = _move(outlook, draw.signal, spoken(draw.name), draw.most, written, switches=True)
            if plan and reasons:
                later = _later(outlook, draw.signal, plan.draws[:, at], draw.most, switches=True)
                move = move._replace(later=later, why=reasons.of_draw(at))
            moves.append(move)
    moves += _doses(outlook, written, reasons)
    moves += _pumps(outlook, written)
    shown = sorted(range(len(moves)), key=lambda at: not moves[at].is_change)[:_MOST_SHOWN]
    return [moves[at] for at in sorted(shown)], len(moves) - len(shown)


def _doses(outlook: Outlook, written: Collection[str], reasons: Reasons | None) -> Iterator[Move]:
    outline, plan = outlook.outline, outlook.plan
    tanks = {tank.name: at for at, tank in enumerate(outline.tanks)}
    for count, feed in enumerate(outline.feeds):
        if isnan(value := outlook.value(feed)):
            continue
        tank, _, key = feed.rpartition(".")
        species = key.removesuffix("_in")
        span = outlook.value(f"{feed}.max") - outlook.value(f"{feed}.min")
        span = span if 0 < span < inf else value
        move = _move(outlook, feed, f"{spoken(species)} fed to {tank}", span, written)
        if plan and reasons and count < 4 * _MOST_SHOWN:
            planned = plan.feeds[:, outline.species.index(species), tanks[tank]]
            later = _later(outlook, feed, planned, max(span, np.ptp(planned)))
            move = move._replace(later=later, why=reasons.of_dose(feed))
        yield move


def _pumps(outlook: Outlook, written: Collection[str]) -> Iterator[Move]:
    pumps = [pipe.name for pipe in outlook.outline.pipes if pipe.kind == "pump"]
    for at, name in enumerate(pumps):
        signal, later = f"{name}.on", ""
        if isnan(value := outlook.value(signal)):
            continue
        before = outlook.history.column(signal)[-2:][0]
        is_change = isfinite(before) and before != value
        if plan := outlook.plan:
            step = outlook.first(plan.pumps[:, at] != value, _DAYS_AHEAD)
            if step is not None:
                later = f"{'Stop' if value else 'Start'} at {outlook.when(plan.edges[step])}."
        text = ("Off", "On", "Stop", "Start")[int(value) + 2 * bool(is_change)]
        yield Move(f"Pump {name}", text, signal in written, bool(is_change), later)


def _move(
    outlook: Outlook,
    signal: str,
    name: str,
    span: float,
    written: Collection[str],
    switches: bool = False,
) -> Move:
    value, before = outlook.value(signal), outlook.value(f"{signal}.actual")
    if isnan(before) and signal in written and len(outlook.history) > 1:
        before = outlook.history[-2].values.get(signal, nan)
    is_change = abs(value - before) > _SAME * span
    text = _words(outlook, signal, span)(value)
    if is_change:
        text = f"{_words(outlook, signal, span, bare=True)(before)} → {text}"
    elif switches and not value:
        text = "Off"
    return Move(name, text, signal in written, is_change)


def _later(
    outlook: Outlook, signal: str, planned: Floats, span: float, switches: bool = False
) -> str:
    """The plan's next change that is worth announcing."""
    assert outlook.plan
    is_on = planned > _SAME * span
    differs = (np.abs(planned - planned[0]) > _MINOR * span) | (switches & (is_on != is_on[0]))
    step = outlook.first(differs, _DAYS_AHEAD)
    if step is None:
        return ""
    when, value = (
        outlook.when(outlook.plan.edges[step]),
        _words(outlook, signal, span)(planned[step]),
    )
    if switches and not is_on[step]:
        return f"Stop at {when}."
    if switches and not is_on[0]:
        return f"Start at {when}, with {value}."
    return f"{'Up' if planned[step] > planned[0] else 'Down'} to {value} at {when}."


def _words(
    outlook: Outlook, signal: str, span: float, bare: bool = False
) -> Callable[[float], str]:
    """What a solver or a meter leaves of zero reads as 0."""
    return lambda value: outlook.amount(value * (value > _SAME / 10 * span), signal, bare=bare)
