"""A network too large for a flowsheet, as small boxes and unlabelled arrows."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from mpc.reports.pages.flowsheet import shortened
from mpc.reports.pages.layout import positions
from mpc.reports.pages.numbers import number
from mpc.telemetry.outline import PipeOutline, PlantOutline

_HALF_BOX, _SPACING, _LETTERS = 18 + 11j, 58, 5


class Box(NamedTuple):
    """Points on the page are complex numbers, x + iy."""

    centre: complex
    name: str
    tooltip: str
    classes: str


class Arrow(NamedTuple):
    path: str
    classes: str
    tooltip: str


@dataclass(frozen=True)
class NetworkDrawing:
    note: str
    view: tuple[int, int, int, int]
    boxes: list[Box]
    arrows: list[Arrow]
    legend: list[tuple[str, str]]

    title: ClassVar[str] = "Tanks and pipes"
    half_box: ClassVar[complex] = _HALF_BOX
    kind: ClassVar[str] = "network"


def draw_network(outline: PlantOutline, chosen: Collection[int], meaning: str) -> NetworkDrawing:
    """`chosen` are positions in the pipes, and `meaning` is what the legend calls them."""
    ends = [(pipe.source, pipe.target) for pipe in outline.pipes]
    centres = positions(len(outline.tanks), ends) @ [_SPACING, _SPACING * 0.85j]
    dosed = {feed.rpartition(".")[0] for feed in outline.feeds}
    dosed |= {feeder.target for feeder in outline.feeders}
    boxes = [
        Box(
            centre,
            shortened(tank.name, _LETTERS),
            f"{tank.name}: {number(tank.volume)} m³, in {number(tank.water_in)} m³/d, "
            f"out {number(tank.water_out)} m³/d",
            "tank dosed" if tank.name in dosed else "tank",
        )
        for tank, centre in zip(outline.tanks, centres, strict=True)
    ]
    arrows, drawn, pairs = [], Counter[tuple[int, int]](), set(ends)
    for at, (pipe, pair) in enumerate(zip(outline.pipes, ends, strict=True)):
        start, end = centres[pipe.source], centres[pipe.target]
        bend = drawn[pair] + (pair[::-1] in pairs or abs(end - start) > 1.9 * _SPACING) / 2
        drawn[pair] += 1
        arrows.append(_arrow(pipe, start, end, bend, at in chosen))
    arrows.sort(key=lambda arrow: arrow.classes != "candidate")

    margin = _HALF_BOX + 14 + 14j
    corner = complex(centres.real.min(), centres.imag.min()) - margin
    size = complex(np.ptp(centres.real), np.ptp(centres.imag)) + 2 * margin
    used = {arrow.classes for arrow in arrows}
    legend = {
        "liquid": "pipe",
        "chosen": meaning,
        "switched": "pump",
        "candidate": "candidate",
        "mixing": "diffusion only",
    }
    return NetworkDrawing(
        "Point at a tank for its figures."
        + " The controller feeds the tinted tanks." * bool(dosed),
        (round(corner.real), round(corner.imag), round(size.real), round(size.imag)),
        boxes,
        arrows,
        [(name, text) for name, text in legend.items() if name in used],
    )


def _arrow(pipe: PipeOutline, start: complex, end: complex, bend: float, is_chosen: bool) -> Arrow:
    control = (start + end) / 2 - 0.3j * bend * (end - start)
    start, end = _rim(start, control - start), _rim(end, control - end)
    points = (start, control if bend else (start + end) / 2, end)
    plain = "mixing" if pipe.diffusion > 0 and not pipe.flow else "liquid"
    classes = {"candidate": "candidate", "pump": "switched"}.get(pipe.kind, plain)
    return Arrow(
        "M{}Q{} {}".format(*(f"{at.real:.0f} {at.imag:.0f}" for at in points)),
        "chosen" if is_chosen else classes,
        f"{pipe.name}: flow {number(pipe.flow)} m³/d, diffusion {number(pipe.diffusion)} m³/d",
    )


def _rim(centre: complex, way: complex) -> complex:
    """Just outside the box, on the ray from its centre along `way`."""
    overshoot = max(abs(way.real) / (_HALF_BOX.real + 3), abs(way.imag) / (_HALF_BOX.imag + 3))
    return centre + way / overshoot if overshoot else centre
