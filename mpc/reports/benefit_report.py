"""The answer to "will it pay?": what the controller would have earned over a log's own days."""

from collections.abc import Iterator, Mapping
from math import floor, log10
from typing import Any

from mpc.reports.comparison import comparison_facts, comparison_table, stock_remark
from mpc.reports.figures import SOLVER
from mpc.reports.pages.numbers import change, duration, money, number, unit_text
from mpc.reports.pages.page import Fact, Notice, Section
from mpc.reports.plant_drawing import draw_plant
from mpc.reports.tables import equipment_means
from mpc.reports.trajectory import run_figures
from mpc.telemetry.history import History
from mpc.telemetry.outline import PlantOutline
from mpc.telemetry.trace import Trace

Summary = Mapping[str, Any]

_MUCH_MORE = 1.1
_METHOD = (
    "The controller ran on the model through the log's days, with their prices, with no more feed "
    "than arrived, and with all the gas that the model does not explain. The range allows for gas "
    "that answers the feed more weakly or more strongly than the model's, as far as the log "
    "leaves that open, and for a tenth more either way. The highest concentrations are "
    "the model's, between the lab's samples. Other weeks have other prices."
)


def benefit_facts(summary: Summary, outline: PlantOutline) -> Iterator[Fact]:
    others = list(comparison_facts(summary, outline, "the operators"))
    if "tracking_error" in summary and summary["gain_of"] == "biogas":
        yield from others  # More gas is no gain where the aim is a set point.
        return
    is_money = summary["gain_of"] == "revenue"
    unit = outline.currency if is_money else unit_text(outline.biogas_unit)
    gain, low, high = (summary[key] for key in ("gain", "gain_low", "gain_high"))
    theirs, days = summary[f"baseline_net_{summary['gain_of']}"], summary["days"]
    span = duration(days).replace(" ", "\xa0")
    share = f"{change(theirs + gain, theirs, 1)} on the operators' {money(theirs, unit)}"
    yield Fact(
        f"Estimated gain in {span}",
        money(_rough(gain), unit, "+"),
        f"likely {money(_rough(low), None, '+')} to {money(_rough(high), None, '+')}; {share}"
        + stock_remark(summary, _rough),
        "good" if low > 0 else "warning" if gain < 0 else "",
    )
    split = "by the model"
    if "engine_gain" in summary:
        engine, feeding = (
            money(_rough(summary[f"{x}_gain"] / days), None, "+") for x in ("engine", "feeding")
        )
        split = f"{engine} by timing the gas's use, {feeding} by the feeding"
    yield Fact("A day", money(_rough(gain / days), unit, "+"), split)
    yield from others[is_money:]


def benefit_notices(summary: Summary, outline: PlantOutline) -> Iterator[Notice]:
    yield from (Notice("", text, "") for text in summary["assumptions"])
    is_stored = any(store.kind == "mass" for store in outline.stores)
    for species, dosed in summary["dosed"].items():
        logged = summary["baseline_dosed"][species]
        if dosed > _MUCH_MORE * logged + 1e-6 and not (is_stored and species == "substrate"):
            ours, theirs = (number(total / summary["days"], 3) for total in (dosed, logged))
            yield Notice(
                f"The advice doses {ours} kg of {species} a day, and the log has {theirs}.",
                f"If the plant cannot get that much, say so with limits.{species}_supply.",
            )


def benefit_sections(summary: Summary, outline: PlantOutline, history: History) -> list[Section]:
    trace = Trace.periodic(history, history.times, outline.period)
    plots = run_figures(outline, trace, "controller", rival="operators")
    drawing = draw_plant(outline, equipment_means(outline, history), "Means under the controller.")
    return [
        *(section for title, section in plots.items() if title not in ("States", SOLVER)),
        Section("Figures", [comparison_table(summary, outline, "Operators"), drawing], _METHOD),
    ]


def _rough(value: float) -> float:
    """An estimate has three digits at most."""
    return round(value, 2 - floor(log10(abs(value)))) if value else 0.0
