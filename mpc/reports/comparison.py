"""The controller against a baseline: money, energy, flared gas and health, from a summary.

Each figure in the summary has its `baseline_` twin, and one that it lacks is left out.
"""

from collections.abc import Callable, Iterator, Mapping
from operator import sub
from typing import Any

from mpc.config.display import Unit
from mpc.reports.pages.numbers import (
    amount,
    change,
    counted,
    energy,
    money,
    number,
    spoken_signal,
    unit_text,
)
from mpc.reports.pages.page import Fact, Table, Tone
from mpc.telemetry.outline import PlantOutline

Summary = Mapping[str, Any]

_MOST_SET_POINTS = 4
_ROUNDING = 5e-5


def comparison_facts(summary: Summary, outline: PlantOutline, rival: str) -> Iterator[Fact]:
    """`rival` is what the baseline is called, such as "the operators"."""
    theirs = rival + ("'" if rival.endswith("s") else "'s")
    gas = unit_text(outline.biogas_unit)
    if "net_revenue" in summary:
        yield _revenue(summary, outline.currency, theirs)
    missed = summary.get("baseline_tracking_error", {})
    for signal, error in list(summary.get("tracking_error", {}).items())[:_MOST_SET_POINTS]:
        unit = outline.unit(signal)
        detail = f"mean miss, against {theirs} {amount(missed[signal], unit)}"
        yield Fact(f"Set point of {signal}", amount(error, unit), detail)
    if any(user.energy for user in outline.users):
        ours, other = _both(summary, "energy")
        starts = f"{counted(summary['starts'], 'start')}, against {summary['baseline_starts']:,}"
        yield Fact("Energy", energy(ours), f"{change(ours, other)} on {theirs}; {starts}".strip())
    else:
        ours, other = _both(summary, "net_biogas")
        is_aim = "net_revenue" not in summary and "tracking_error" not in summary
        made = f"{number(summary['baseline_biogas'], 6)} {gas}"
        detail = (
            f"against {theirs} {made}; with what is left in stock, {change(ours, other) or '–'}"
        )
        yield Fact(
            "Biogas",
            f"{number(summary['biogas'], 6)} {gas}",
            detail.strip(),
            _tone(ours, other) if is_aim else "",
        )
    if outline.holder:
        ours, other = _both(summary, "flared")
        tone = _tone(other, ours) if abs(ours - other) > 0.002 * summary["biogas"] else ""
        yield Fact(
            "Flared", f"{ours:z,.0f} {gas}", f"against {theirs} {other:z,.0f}\xa0{gas}", tone
        )
    yield from _health(summary, outline, theirs)


def stock_remark(summary: Summary, rounded: Callable[[float], float] = float) -> str:
    """How much of the gain is money, and how much is still to be made from what is left."""
    if "stock_change" not in summary:
        return ""
    gain, stock = (sub(*_both(summary, key)) for key in ("net_revenue", "stock_change"))
    if abs(stock) <= _ROUNDING * abs(summary["baseline_net_revenue"]):
        return ""
    cash, kept = (money(rounded(part), None, "+") for part in (gain - stock, stock))
    return f". That is {cash} in cash and {kept} in feed and gas left in stock"


def comparison_table(summary: Summary, outline: PlantOutline, rival: str) -> Table:
    def row(label: str, unit: Unit, key: str, *inner: str) -> tuple[Any, ...]:
        pair: Any = _both(summary, key)
        for part in inner:
            pair = [side.get(part, 0) if side else 0 for side in pair]
        text = f"{label} ({unit_text(unit.text)})" if unit.text else label
        return text, *(round(side, 6) / unit.size for side in pair)

    cash, gas = Unit(outline.currency or ""), Unit(outline.biogas_unit)
    plain = {
        "net_revenue": ("Revenue, less costs, with the change in stock", cash),
        "stock_change": ("Of that, the change in stock", cash),
        "energy": ("Energy", Unit("MWh", 1000.0)),
        "biogas": ("Biogas", gas),
        "net_biogas": ("Biogas, with what the stock can still give", gas),
        "flared": ("Flared", gas),
        "starts": ("Starts", Unit()),
        "trips": ("Trips on an empty holder", Unit()),
    }
    rows = [row(label, unit, key) for key, (label, unit) in plain.items() if key in summary]
    rows += [
        row(f"Turned away from {x}", Unit("m3"), "refused", x) for x in summary.get("refused", ())
    ]
    dosed = {feed.rpartition(".")[2].removesuffix("_in") for feed in outline.feeds}
    rows += [
        row(f"Dosed {x}", Unit("kg"), "dosed", x) for x in summary.get("dosed", ()) if x in dosed
    ]
    rows += [row(f"Highest {x}", outline.unit(x), "highest", x) for x in summary["highest"]]
    for signal in summary.get("tracking_error", ()):
        rows.append(row(f"Mean miss of {signal}", outline.unit(signal), "tracking_error", signal))
    for limit in summary.get("violations", {}) | summary.get("baseline_violations", {}):
        rows.append(row(f"Steps past {limit}", Unit(), "violations", limit, "steps"))
        unit = outline.limit_unit(limit)
        rows.append(row(f"Furthest past {limit}", unit, "violations", limit, "largest_excess"))
    return Table(f"Against the {rival.lower()}", ("", "Controller", rival), rows)


def _revenue(summary: Summary, currency: str | None, theirs: str) -> Fact:
    ours, other = _both(summary, "net_revenue")
    detail = f"{change(ours, other)} on {theirs} {money(other, currency)}".strip()
    detail += stock_remark(summary)
    if summary.get("engine_gain") is not None:
        engine, feeding = (money(summary[f"{x}_gain"], None, "+") for x in ("engine", "feeding"))
        detail += f". By cause, it is {engine} by timing the gas's use and {feeding} by the feeding"
    return Fact(
        "Revenue gained",
        money(ours - other, currency, "+"),
        detail,
        _tone(ours, other),
    )


def _health(summary: Summary, outline: PlantOutline, theirs: str) -> Iterator[Fact]:
    over, other_over = summary.get("violation_steps", 0), summary.get("baseline_violation_steps", 0)
    if highest := summary["highest"]:
        state = max(highest, key=highest.__getitem__)
        unit = outline.unit(state)
        detail = f"at most, against {theirs} {amount(summary['baseline_highest'][state], unit)}"
        if "violation_steps" in summary and not over:
            detail += "; no limit passed"
        if "gain" in summary:  # A replay, whose rival is real.
            detail += "; both are the model's, not the lab's"
        tone: Tone = "good" if "violation_steps" in summary and not over else ""
        yield Fact(spoken_signal(state), amount(highest[state], unit), detail, tone)
    if over or other_over:
        detail = f"against {theirs} {other_over:,}"
        yield Fact(
            "Over a soft limit", counted(over, "step"), detail, "warning" if over else "good"
        )
    for limit, missed in summary.get("violations", {}).items():
        if limit.endswith((".min", ".max", ".demand")):
            detail = f"by up to {amount(missed['largest_excess'], outline.limit_unit(limit))}"
            yield Fact(f"Missed {limit}", counted(missed["steps"], "step"), detail, "warning")
    for store, refused in summary.get("refused", {}).items():
        if max(refused, other := summary["baseline_refused"][store]) >= 0.5:
            detail = f"against {theirs} {other:,.0f} m³"
            tone = "warning" if refused > other else ""
            yield Fact(f"Turned away from {store}", f"{refused:,.0f} m³", detail, tone)


def _both(summary: Summary, key: str) -> tuple[Any, Any]:
    return summary[key], summary[f"baseline_{key}"]


def _tone(ours: float, other: float) -> Tone:
    margin = _ROUNDING * abs(other)
    return "good" if ours > other + margin else "warning" if ours < other - margin else ""
