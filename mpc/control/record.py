"""One step of the loop, as the journal, the metrics and the reports see it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import islice

from mpc.control.estimate import Estimate
from mpc.control.sensors import Doubt
from mpc.model.arrays import Flags, Floats
from mpc.model.feed_limits import FeedLimits
from mpc.optimize.situation import Plan
from mpc.plants.protocol import Reading


@dataclass(frozen=True, eq=False)
class StepRecord:
    time: float
    """The plant's time at the start of the period, in days."""
    mode: str
    outcome: str
    """`ok`, or the kind of failure."""
    reason: str = ""
    """Why this was written, or why nothing was, in words for a person."""
    alarms: Mapping[str, str] = field(default_factory=dict)
    """The alarms that stand, by kind, each with its message."""
    readings: Mapping[str, Reading] = field(default_factory=dict)
    doubts: Mapping[str, Doubt] = field(default_factory=dict)
    """The readings that were distrusted."""
    estimate: Estimate | None = None
    plan: Plan | None = None
    """This step's own plan; None if it failed."""
    limits: FeedLimits | None = None
    feeds: Floats | None = None
    """(2, tanks): the checked feeds for this period, whether written or only advised."""
    pumps: Flags | None = None
    acting: Floats | None = None
    """(2, tanks): the feeds believed to reach the tanks in this period, whoever chose them."""
    store_level: float | None = None
    written: Mapping[str, float] = field(default_factory=dict)
    """The setpoints that the plant accepted."""
    seconds: float = 0.0
    """The time taken to validate, estimate, plan and check."""


def listed(by_name: Mapping[str, object], most: int = 8) -> str:
    """`name (what), …`, cut short enough for an alarm."""
    shown = ", ".join(f"{name} ({what})" for name, what in islice(by_name.items(), most))
    return shown if len(by_name) <= most else f"{shown} and {len(by_name) - most} more"
