"""What some periods of a running plant earned, made and flared."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mpc.model.arrays import Floats
from mpc.reports.pages.numbers import duration, energy, money, number, unit_text
from mpc.reports.pages.page import Fact
from mpc.telemetry.history import History
from mpc.telemetry.outline import PlantOutline


def without_guesses(history: History) -> History:
    """While the plant is out of reach the model runs on unchecked, and shows nothing true."""
    if "unreachable" not in history.outcomes:
        return history
    return History(
        rows=(replace(x, values={}) if x.outcome == "unreachable" else x for x in history)
    )


def takings_facts(
    outline: PlantOutline, history: History, days: Floats, span: str
) -> Iterator[Fact]:
    """`days` (rows,) is how much of each row counts, and `span` is a word such as ` today`."""
    unseen = float(days @ (np.array(history.outcomes) == "unreachable"))
    for fact in _takings(outline, history, days, span):
        if unseen >= 0.999 * days.sum():
            yield Fact(fact.label, "–", "the plant was out of reach")
        else:
            yield (
                fact._replace(detail=f"without {duration(unseen)} out of reach") if unseen else fact
            )


def _takings(outline: PlantOutline, history: History, days: Floats, span: str) -> Iterator[Fact]:

    def total(rates: Floats) -> float:
        return float(np.nansum(rates * days))

    column, unit = history.column, unit_text(outline.biogas_unit)
    biogas = column("biogas_rate.measured")
    is_metered = np.isfinite(biogas).any()
    biogas = np.where(np.isnan(biogas), column("biogas_rate"), biogas)
    if outline.users and "revenue_rate" in history:
        unread = [user.name for user in outline.users if f"{user.signal}.actual" not in history]
        how = (
            f"if {' and '.join(unread)} ran as planned" if unread else "after starts and feed costs"
        )
        yield Fact(f"Earned{span}", money(total(column("revenue_rate")), outline.currency), how)
    elif np.nanstd(np.r_[1.0, column("price")]) > 0 and np.nansum(column("price")):
        worth = money(total(biogas * column("price")), outline.currency)
        yield Fact(f"Gas worth{span}", worth, "at its price, before costs")
    if engines := [user for user in outline.users if user.energy]:
        made = sum(24 * total(_acted(history, engine.signal)) for engine in engines)
        yield Fact(f"Energy{span}", energy(made), ", ".join(engine.name for engine in engines))
    yield Fact(
        f"Biogas{span}", f"{number(total(biogas))} {unit}", "metered" if is_metered else "estimated"
    )
    if outline.holder and "holder.spill" in history:
        flared = total(_of_period_before(history, "holder.spill"))
        is_much = flared > 0.01 * total(biogas)
        detail = "reckoned from the holder"
        yield Fact(f"Flared{span}", f"{flared:,.0f} {unit}", detail, "warning" if is_much else "")


def _acted(history: History, signal: str) -> Floats:
    """(rows,): as it was read back or, where it never is, as it was decided."""
    if f"{signal}.actual" not in history:
        return history.column(signal)
    return _of_period_before(history, f"{signal}.actual")


def _of_period_before(history: History, column: str) -> Floats:
    return np.r_[history.column(column)[1:], np.nan]
