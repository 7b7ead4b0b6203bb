"""One step of the loop, as the journal, the metrics and the reports see it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from mpc.control.estimate import Estimate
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
    estimate: Estimate | None = None
    plan: Plan | None = None
    """This step's own plan; None if it failed."""
    limits: FeedLimits | None = None
    feeds: Floats | None = None
    """(2, tanks): the checked feeds for this period, whether written or only advised."""
    pumps: Flags | None = None
    store_level: float | None = None
    written: Mapping[str, float] = field(default_factory=dict)
    """The setpoints that the plant accepted."""
    seconds: float = 0.0
    """The time taken to validate, estimate, plan and check."""
