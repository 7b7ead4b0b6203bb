"""Line charts as SVG paths under HTML labels.

Only the paths stretch with the page, so text keeps its size on a phone and a tank's name stays
plain text. Drawing holds no state and is cheap, which the daemon's status page relies on.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from mpc.model.arrays import Floats, ratio
from mpc.reports.pages.axes import Axis
from mpc.reports.pages.clock import Clock

COLOURS = 8
_WIDTH, _HEIGHT = 2000, 1000
_MOST_POINTS, _SLICES = 2000, 400

Style = Literal["line", "reference", "limit", "plan", "points", "band"]


@dataclass(frozen=True, eq=False)
class Series:
    """`x` rises, and NaN in `y` leaves a gap. A band reaches from `y` to `upper`.

    `colour` numbers the palette; by default a series takes the next one, a reference is grey and
    a limit is red. A series with no label stays out of the legend.
    """

    label: str
    x: Floats
    y: Floats
    style: Style = "line"
    colour: int | None = None
    upper: Floats | None = None

    def scaled(self, factor: float) -> "Series":
        upper = None if self.upper is None else self.upper * factor
        return replace(self, y=self.y * factor, upper=upper)


@dataclass(frozen=True, eq=False)
class Chart:
    """With a `clock`, x is in seconds since the epoch. What lies after `now` is shaded."""

    title: str
    unit: str
    series: Sequence[Series]
    x_label: str = "time (d)"
    note: str = ""
    wide: bool = False
    logarithmic: bool = False
    clock: Clock | None = None
    now: float | None = None
    shaded: Sequence[tuple[float, float]] = ()
    """Spans of x to tint, such as the dear hours."""
    least_top: float | None = None
    """If given, the y axis spans from zero to at least this, so that rounding cannot fill it."""

    kind: ClassVar[str] = "chart"

    @cached_property
    def shown(self) -> list[Series]:
        return [series for series in self.series if np.isfinite(series.y).any()]

    @cached_property
    def x_axis(self) -> Axis:
        low, high = _extent([series.x for series in self.shown])
        return Axis.calendar(low, high, self.clock) if self.clock else Axis.linear(low, high)

    @cached_property
    def y_axis(self) -> Axis:
        """It takes in a limit unless that is so far off that the data would lie flat."""
        data = [s.y for s in self.shown if s.style != "limit"]
        low, high = _extent(data + [s.upper for s in self.shown if s.upper is not None])
        if self.least_top is not None:
            low, high = min(low, 0.0), max(high, self.least_top)
        reach = np.inf if self.logarithmic or not high else 10 * max(abs(low), abs(high))
        limits = [s.y[np.abs(s.y) <= reach] for s in self.shown if s.style == "limit"]
        low, high = _extent([np.array([low, high]), *limits])
        if self.logarithmic:
            return Axis.decades(low, high)
        if high - low < abs(high) / 1000:
            low, high = min(1.05 * low, 0.0), max(1.05 * high, 0.0)
        return Axis.linear(0.0 if -2e-3 * high < low < 0.3 * high else low, high, rounded=True)

    def strokes(self) -> list[tuple[str, str, str]]:
        """Each series' label, CSS classes and SVG path."""
        strokes, taken = [], 0
        for series in self.shown:
            colour, label = series.colour, series.label
            if colour is None and series.style not in ("limit", "reference"):
                colour, taken = taken, taken + 1
            if label and np.nanmin(self.y_axis.share(series.y)) > 1.001:
                label += f" (off the scale, at {np.nanmin(series.y):.4g})"
            tint = "" if colour is None else f" c{colour % COLOURS}"
            for at, (style, path) in enumerate(self._paths(series)):
                strokes.append(("" if at else label, style + tint, path))
        return strokes

    def _paths(self, series: Series) -> list[tuple[str, str]]:
        """By style. Points too many to tell apart become a mean in a band of their extremes."""
        x, y = self.x_axis.share(series.x) * _WIDTH, self._heights(series.y)
        upper = y if series.upper is None else self._heights(series.upper)
        lower, mean, crowded = y, y, len(x) > _MOST_POINTS
        if crowded:
            upper = _sliced(x, upper)[1]
            x, _, mean, lower = _sliced(x, y)
        draw = _dots if series.style == "points" else _line
        paths: list[tuple[str, str]] = []
        if series.style != "band":
            paths.append((series.style, draw(x, mean)))
        if crowded or not paths:
            paths.append((f"band {series.style}" if paths else "band", _band(x, lower, upper)))
        return paths

    def _heights(self, values: Floats) -> Floats:
        share = self.y_axis.share(values)
        return np.where((share > -0.003) & (share < 1.001), (1 - share) * _HEIGHT, np.nan)


def _extent(arrays: Sequence[Floats]) -> tuple[float, float]:
    finite = [known for values in arrays if len(known := values[np.isfinite(values)])]
    if not finite:
        return 0.0, 1.0
    return float(min(map(np.min, finite))), float(max(map(np.max, finite)))


def _sliced(x: Floats, y: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """For each narrow slice of x: its middle, and the least, the mean and the most of y."""
    starts = np.flatnonzero(np.diff(np.floor(x * _SLICES / _WIDTH), prepend=-1))
    middles = (x[starts] + np.maximum.reduceat(x, starts)) / 2
    known = np.add.reduceat(np.isfinite(y).astype(float), starts)
    means = ratio(np.add.reduceat(np.nan_to_num(y), starts), known, np.nan)
    return middles, np.fmin.reduceat(y, starts), means, np.fmax.reduceat(y, starts)


def _runs(x: Floats, y: Floats) -> list[slice]:
    known = np.r_[False, np.isfinite(x + y), False]
    return [slice(*ends) for ends in np.flatnonzero(np.diff(known)).reshape(-1, 2)]


def _pairs(x: Floats, y: Floats) -> str:
    points = np.rint(np.column_stack([x, y])).astype(int)
    level = np.diff(points[:, 1]) == 0
    needed = np.ones(len(points), dtype=bool)
    needed[1:-1] = ~(level[:-1] & level[1:])
    return " ".join(map(str, points[needed].ravel().tolist()))


def _line(x: Floats, y: Floats) -> str:
    # The stroke of no length makes a lone point show as a dot.
    return "".join(f"M{_pairs(x[run], y[run])}h0" for run in _runs(x, y))


def _dots(x: Floats, y: Floats) -> str:
    known = np.isfinite(x + y)
    return "".join(f"M{a:.0f} {b:.0f}h0" for a, b in zip(x[known], y[known], strict=True))


def _band(x: Floats, bottom: Floats, top: Floats) -> str:
    return "".join(
        f"M{_pairs(x[run], top[run])} {_pairs(x[run][::-1], bottom[run][::-1])}z"
        for run in _runs(x, top + bottom)
    )
