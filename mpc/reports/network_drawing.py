"""The tanks and pipes as a figure for a page."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from mpc.reports.pages.layout import positions
from mpc.reports.pages.numbers import number
from mpc.telemetry.outline import PipeOutline, PlantOutline

_MOST_IN_DETAIL = 16
_COMPASS = np.exp(1j * np.pi * np.arange(8) / 4)
_STUB = 36


class Box(NamedTuple):
    """Points on the page are complex numbers, x + iy."""

    centre: complex
    name: str
    detail: str
    tooltip: str
    classes: str


class Arrow(NamedTuple):
    path: str
    classes: str
    has_head: bool
    label: str
    label_at: complex
    tooltip: str


@dataclass(frozen=True)
class NetworkDrawing:
    title: str
    note: str
    view: tuple[int, int, int, int]
    half_box: complex
    boxes: list[Box]
    arrows: list[Arrow]
    legend: list[tuple[str, str]]

    kind: ClassVar[str] = "network"


def draw_network(
    outline: PlantOutline,
    highlighted: Collection[int] = (),
    *,
    meaning: str = "built",
    title: str = "Tanks and pipes",
) -> NetworkDrawing:
    """`highlighted` are positions in the pipes, and `meaning` is what the legend calls them.

    A candidate that is not highlighted is drawn faintly.
    """
    count = len(outline.tanks)
    detailed = count <= _MOST_IN_DETAIL
    half, spacing, letters = (58 + 25j, 240, 12) if detailed else (18 + 11j, 58, 5)
    ends = [(pipe.source, pipe.target) for pipe in outline.pipes]
    centres = positions(count, ends) @ [spacing, spacing * (0.7j if detailed else 0.85j)]
    dosed = {feed.rpartition(".")[0] for feed in outline.feeds}
    boxes = [
        Box(
            centre,
            tank.name if len(tank.name) <= letters else _shortened(tank.name, letters),
            f"{number(tank.volume)} m³" if detailed else "",
            f"{tank.name}: {number(tank.volume)} m³, in {number(tank.water_in)} m³/d, "
            f"out {number(tank.water_out)} m³/d",
            "tank dosed" if tank.name in dosed else "tank",
        )
        for tank, centre in zip(outline.tanks, centres, strict=True)
    ]

    arrows, drawn, pairs = [], Counter[tuple[int, int]](), set(ends)
    for at, (pipe, pair) in enumerate(zip(outline.pipes, ends, strict=True)):
        start, end = centres[pipe.source], centres[pipe.target]
        bend = drawn[pair] + (pair[::-1] in pairs or abs(end - start) > 1.9 * spacing) / 2
        drawn[pair] += 1
        classes = "chosen" if at in highlighted else pipe.kind
        arrows.append(_pipe(pipe, start, end, half, bend, classes, detailed))
    if detailed:
        arrows += _inflows_and_outflows(outline, centres.tolist(), half)
    arrows.sort(key=lambda arrow: "candidate" not in arrow.classes)

    margin = half + (_STUB + 50) * (1 + 0.65j) if detailed else half + 14 + 14j
    corner = complex(centres.real.min(), centres.imag.min()) - margin
    size = complex(np.ptp(centres.real), np.ptp(centres.imag)) + 2 * margin
    used = {name for arrow in arrows for name in arrow.classes.split()}
    legend = {
        "pipe": "pipe",
        "chosen": meaning,
        "pump": "pump",
        "candidate": "candidate",
        "mixing": "diffusion only",
        "water": "inflow and outflow",
    }
    note = "Mean flows in m³/d." if detailed else "Point at a tank for its figures."
    if detailed and any(pipe.diffusion for pipe in outline.pipes):
        note += " ↔ marks diffusion."
    return NetworkDrawing(
        title,
        note + (" The controller doses the tinted tanks." if dosed else ""),
        (round(corner.real), round(corner.imag), round(size.real), round(size.imag)),
        half,
        boxes,
        arrows,
        [(name, text) for name, text in legend.items() if name in used],
    )


def _shortened(name: str, letters: int) -> str:
    """Both ends are kept, since names tend to differ in their last letters."""
    tail = min(3, letters - 2)
    return f"{name[: letters - tail - 1]}…{name[-tail:]}"


def _pipe(
    pipe: PipeOutline,
    start: complex,
    end: complex,
    half: complex,
    bend: float,
    classes: str,
    labelled: bool,
) -> Arrow:
    control = (start + end) / 2 - 0.3j * bend * (end - start)
    start, end = _rim(start, control - start, half), _rim(end, control - end, half)
    if not bend:
        control = (start + end) / 2
    mixes_only = pipe.diffusion > 0 and not pipe.flow
    figures = [] if mixes_only else [number(pipe.flow, 3)]
    figures += [f"↔{number(pipe.diffusion, 3)}"] if pipe.diffusion else []
    label = "\u2002".join([pipe.name[:14], *figures] if pipe.kind == "pump" else figures)
    return Arrow(
        f"M{_point(start)}Q{_point(control)} {_point(end)}",
        f"{classes} mixing" if mixes_only else classes,
        not mixes_only,
        label if labelled and classes != "candidate" else "",
        # Off the middle, where crossing pipes would put their labels on each other.
        0.36 * start + 0.48 * control + 0.16 * end,
        f"{pipe.name}: flow {number(pipe.flow)} m³/d, diffusion {number(pipe.diffusion)} m³/d",
    )


def _inflows_and_outflows(
    outline: PlantOutline, centres: list[complex], half: complex
) -> list[Arrow]:
    """Short arrows on the freest sides of each tank, by preference from left to right."""
    taken: list[list[complex]] = [[] for _ in centres]
    for pipe in outline.pipes:
        taken[pipe.source].append(centres[pipe.target] - centres[pipe.source])
        taken[pipe.target].append(centres[pipe.source] - centres[pipe.target])
    arrows = []
    for tank, centre, busy in zip(outline.tanks, centres, taken, strict=True):
        for name, flow, side in (("inflow", tank.water_in, -1), ("outflow", tank.water_out, 1)):
            if flow <= 0:
                continue
            room = np.abs(np.angle(_COMPASS[:, None] / np.array(busy))).min(axis=1, initial=1.4)
            way = _COMPASS[np.argmax(room + 0.1 * side * (_COMPASS.real + 0.3 * _COMPASS.imag))]
            busy.append(way)
            near = _rim(centre, way, half)
            far = near + _STUB * way
            path = "M{}L{}".format(*map(_point, (far, near)[::-side]))
            label_at = far + complex(20 * way.real, 11 * way.imag)
            tooltip = f"{name} of {tank.name}: {number(flow)} m³/d"
            arrows.append(Arrow(path, "water", True, number(flow, 3), label_at, tooltip))
    return arrows


def _rim(centre: complex, way: complex, half: complex) -> complex:
    """Just outside the box, on the ray from its centre along `way`."""
    overshoot = max(abs(way.real) / (half.real + 3), abs(way.imag) / (half.imag + 3))
    return centre + way / overshoot if overshoot else centre


def _point(at: complex) -> str:
    return f"{at.real:.0f} {at.imag:.0f}"
