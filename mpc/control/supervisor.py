"""Who decides the plant's feeds in each period, and the words in which a step is reported."""

from dataclasses import dataclass
from enum import StrEnum

from mpc.errors import GradostatError
from mpc.model.schedule import SAME_TIME


class Mode(StrEnum):
    ADVISORY = "advisory"
    """The config forbids writing. Plans are made and shown."""
    STANDBY = "standby"
    """The PLC has the plant: there is no permit, or nothing fit to write."""
    ACTIVE = "active"
    """This step's plan is written."""
    HOLDING = "holding"
    """This step failed, and the last good plan is followed."""
    FALLBACK = "fallback"
    """There is no plan to follow, and the config's fallback feeds are written."""

    @property
    def writes(self) -> bool:
        return self not in (Mode.ADVISORY, Mode.STANDBY)

    @property
    def beats(self) -> bool:
        """Whether control is healthy, so that the heartbeat may advance."""
        return self in (Mode.ACTIVE, Mode.HOLDING)


class Outcome(StrEnum):
    OK = "ok"
    UNREACHABLE = "unreachable"
    BAD_DATA = "bad_data"
    INFEASIBLE = "infeasible"
    SOLVER_FAILED = "solver_failed"
    LATE = "late"
    REJECTED = "rejected"
    """The plan's first move did not pass the check against the limits."""
    REFUSED = "refused"
    """The plant did not accept every write."""


class Alarm(StrEnum):
    CONNECTION = "connection"
    MEASUREMENT = "measurement"
    UNEXPLAINED = "unexplained"
    NO_PLAN = "no_plan"
    WRITE_REFUSED = "write_refused"
    NOT_FOLLOWED = "not_followed"
    LIMIT = "limit"
    GUARD = "guard"
    FORECAST = "forecast"
    LAB = "lab"
    CLOCK = "clock"
    OVERRUN = "overrun"
    JOURNAL = "journal"
    CONFIG = "config"


class StepFailed(GradostatError):
    """This step has no plan of its own."""

    def __init__(self, outcome: Outcome, reason: str) -> None:
        super().__init__(reason)
        self.outcome = outcome


@dataclass(frozen=True)
class Supervisor:
    """`hold` is how long after it was made a plan may be followed, in days."""

    active: bool
    hold: float
    has_fallback: bool

    def next_mode(self, mode: Mode, *, permitted: bool, plan_age: float) -> Mode:
        """`plan_age` is that of the newest good plan: 0 if this step made it, inf if none.

        Control is entered only on a fresh plan, never on one that is merely recent.
        """
        if not self.active:
            return Mode.ADVISORY
        if not permitted:
            return Mode.STANDBY
        if plan_age == 0:
            return Mode.ACTIVE
        if mode.beats and plan_age <= self.hold + SAME_TIME:
            return Mode.HOLDING
        return Mode.FALLBACK if self.has_fallback else Mode.STANDBY
