"""Vessels and machines joined by lines, drawn from left to right and, for a phone, downwards.

Every label is inside a box, and lines run between the boxes, so that none crosses a label.
"""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal, NamedTuple

from mpc.reports.pages.layers import lay_out

_LETTER, _LINE, _MARGIN, _WIDEST = 7.6, 15, 4, 1500
_ROOFS = {"tank": 12, "holder": 22, "store": 4, "pump": 20, "flare": 18}


class Item(NamedTuple):
    """`fill` is a vessel's level as a share. One that is `late` stands beside what it feeds."""

    shape: Literal["tank", "store", "holder", "pump", "user", "flare", "note"]
    name: str
    detail: str = ""
    fill: float = 0.0
    classes: str = ""
    late: bool = False


class Line(NamedTuple):
    """From one item to a later one. `head` is the end that has the arrow, if either."""

    source: int
    target: int
    classes: str
    head: Literal["", "start", "end"] = "end"


class Box(NamedTuple):
    """An item on the page, where points are x + iy. `rows` are (class, y, text)."""

    item: Item
    corner: complex
    size: complex
    outline: str
    rows: list[tuple[str, float, str]]


class View(NamedTuple):
    classes: str
    size: complex
    boxes: list[Box]
    paths: list[tuple[Line, str]]


@dataclass(frozen=True)
class Flowsheet:
    title: str
    items: Sequence[Item]
    lines: Sequence[Line]
    legend: Sequence[tuple[str, str]]
    note: str = ""

    kind: ClassVar[str] = "flowsheet"

    @cached_property
    def views(self) -> list[View]:
        across, down = self._view("across"), self._view("down")
        return [across, down] if across.size.real <= _WIDEST else [down._replace(classes="")]

    def _view(self, way: str) -> View:
        def turned(point: complex) -> complex:
            return point if way == "across" else complex(point.imag, point.real)

        texts = [_rows(item, 14 if way == "across" else 10) for item in self.items]
        sizes = [_size(item, rows) for item, rows in zip(self.items, texts, strict=True)]
        for shape in ("tank", "store", "pump", "user"):
            alike = [at for at, item in enumerate(self.items) if item.shape == shape]
            width = max((sizes[at].real for at in alike), default=0)
            height = max((sizes[at].imag for at in alike), default=0)
            sizes = [complex(width, height) if at in alike else x for at, x in enumerate(sizes)]
        layout = lay_out(
            [*map(turned, sizes)],
            [(line.source, line.target) for line in self.lines],
            {at for at, item in enumerate(self.items) if item.late},
            gap=56 if way == "across" else 50,
        )
        margin = _MARGIN * (1 + 1j)
        boxes = [
            _box(item, rows, turned(centre) - size / 2 + margin, size)
            for item, rows, centre, size in zip(
                self.items, texts, layout.centres, sizes, strict=True
            )
        ]
        paths = []
        for line, route in zip(self.lines, layout.routes, strict=True):
            points = [*route[0]]
            for start, end in route[1:]:
                half = (start - points[-1]).real / 2
                points += [points[-1] + half, start - half, start, end]
            path = "M{}L{}" + "C{} {} {}L{}" * (len(route) - 1)
            paths.append((line, path.format(*(_point(turned(at) + margin) for at in points))))
        return View(way, turned(layout.size) + 2 * margin, boxes, paths)


def shortened(name: str, letters: int) -> str:
    """Both ends are kept, since names tend to differ in their last letters."""
    tail = min(3, letters - 2)
    return name if len(name) <= letters else f"{name[: letters - tail - 1]}…{name[-tail:]}"


def _rows(item: Item, letters: int) -> list[tuple[str, str]]:
    words = (shortened(word, letters + 2) for word in item.name.replace("_", " ").split())
    name = textwrap.wrap(" ".join(words), letters, break_long_words=False)
    name[2:] = [shortened(" ".join(name[2:]), letters)] * (len(name) > 2)
    detail = textwrap.wrap(
        item.detail, 10 if item.shape == "note" else letters + 4, break_long_words=False
    )
    return [*(("name", row) for row in name), *(("", row) for row in detail)]


def _size(item: Item, rows: Sequence[tuple[str, str]]) -> complex:
    text = max((len(row) * _LETTER * (1 if kind else 0.88) for kind, row in rows), default=0)
    if item.shape in ("note", "pump", "flare"):
        return complex(text + 16, len(rows) * _LINE + 6 + _ROOFS.get(item.shape, 0))
    height = len(rows) * _LINE + (40 if item.shape == "tank" else 22) + _ROOFS.get(item.shape, 0)
    return complex(max(text + 20, 104 if item.shape in ("tank", "holder") else 80), height)


def _box(item: Item, rows: Sequence[tuple[str, str]], corner: complex, size: complex) -> Box:
    width, height, roof = round(size.real), round(size.imag), _ROOFS.get(item.shape, 0)
    middle = width // 2
    dome = f"M0 {roof}A{middle} {roof} 0 0 1 {width} {roof}V{height}H0z"
    outline = {
        "tank": dome,
        "holder": dome,
        "store": f"M0 0V{height}H{width}V0",
        "user": f"M0 0H{width}V{height}H0z",
        "pump": f"M{middle - 8} 12a8 8 0 1 0 0-.1M{middle - 4} 5l12 7-12 7z",
        "flare": f"M{middle} 1c2 5 7 7 7 12a7 6 0 0 1-14 0c0-3 2-4 3-7l2 3z",
    }.get(item.shape, "")
    first = (height + roof - (len(rows) - 1) * _LINE) / 2
    placed = [(kind, first + at * _LINE, text) for at, (kind, text) in enumerate(rows)]
    return Box(item, corner, size, outline, placed)


def _point(at: complex) -> str:
    return f"{at.real:.0f} {at.imag:.0f}"
