"""Line charts as SVG paths under HTML labels.

Only the paths stretch with the page, so text keeps its size on a phone and a tank's name stays
plain text. Drawing holds no state and is cheap, which the daemon's status page relies on.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from mpc.model.arrays import Floats
from mpc.telemetry.pages.axes import Axis

COLOURS = 8
_WIDTH, _HEIGHT = 2000, 1000
_BUCKETS = 500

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


@dataclass(frozen=True, eq=False)
class Chart:
    """With `calendar`, x is in seconds since the epoch. What lies after `now` is shaded."""

    title: str
    unit: str
    series: Sequence[Series]
    x_label: str = "time (d)"
    note: str = ""
    wide: bool = False
    logarithmic: bool = False
    calendar: bool = False
    now: float | None = None
    least_top: float | None = None
    """If given, the y axis spans from zero to at least this, so that rounding cannot fill it."""

    kind: ClassVar[str] = "chart"

    @cached_property
    def shown(self) -> list[Series]:
        return [series for series in self.series if np.isfinite(series.y).any()]

    @cached_property
    def x_axis(self) -> Axis:
        low, high = _extent([series.x for series in self.shown])
        return Axis.calendar(low, high) if self.calendar else Axis.linear(low, high)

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
        return Axis.linear(0.0 if -1e-9 * high < low < 0.3 * high else low, high, rounded=True)

    def strokes(self) -> list[tuple[str, str, str]]:
        """Each series' label, CSS classes and SVG path."""
        strokes, taken = [], 0
        for series in self.shown:
            colour, label = series.colour, series.label
            if colour is None and series.style not in ("limit", "reference"):
                colour, taken = taken, taken + 1
            if label and np.nanmin(self.y_axis.share(series.y)) > 1.001:
                label += f" (off the scale, at {np.nanmin(series.y):.4g})"
            classes = series.style if colour is None else f"{series.style} c{colour % COLOURS}"
            strokes.append((label, classes, self._path(series)))
        return strokes

    def _path(self, series: Series) -> str:
        x = self.x_axis.share(series.x) * _WIDTH
        y = self._heights(series.y)
        if series.upper is not None:
            return _band(x, y, self._heights(series.upper))
        return _dots(x, y) if series.style == "points" else _line(*_thinned(x, y))

    def _heights(self, values: Floats) -> Floats:
        share = self.y_axis.share(values)
        return np.where((share > -0.001) & (share < 1.001), (1 - share) * _HEIGHT, np.nan)


def _extent(arrays: Sequence[Floats]) -> tuple[float, float]:
    finite = [known for values in arrays if len(known := values[np.isfinite(values)])]
    if not finite:
        return 0.0, 1.0
    return float(min(map(np.min, finite))), float(max(map(np.max, finite)))


def _envelope(x: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
    """The extremes within each narrow slice of x, so that thinning never loses a peak."""
    starts = np.flatnonzero(np.diff(np.floor(x * _BUCKETS / _WIDTH), prepend=-1))
    return x[starts], np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)


def _thinned(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    if len(x) <= 4 * _BUCKETS:
        return x, y
    at, low, high = _envelope(x, y, y)
    falling = np.diff(low + high, append=np.nan) < 0
    pairs = np.where(falling, [high, low], [low, high])
    return np.repeat(at, 2), pairs.T.ravel()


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
    x, y = _thinned(x[known], y[known])
    return "".join(f"M{a:.0f} {b:.0f}h0" for a, b in zip(x, y, strict=True))


def _band(x: Floats, bottom: Floats, top: Floats) -> str:
    if len(x) > 4 * _BUCKETS:
        x, top, bottom = _envelope(x, top, bottom)
    return "".join(
        f"M{_pairs(x[run], top[run])} {_pairs(x[run][::-1], bottom[run][::-1])}z"
        for run in _runs(x, top + bottom)
    )
