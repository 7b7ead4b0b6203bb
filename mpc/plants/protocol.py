"""What the loop needs of a plant: named values in base units, read and written."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

from mpc.errors import GradostatError


class Reading(NamedTuple):
    """One value as the plant gave it.

    `value` is in base units: 0.0 or 1.0 for a Boolean, NaN if there is none.
    `quality` is "good", "uncertain" or "bad", and `detail` says why.
    `age` is how long before this read the source sampled the value, in days; 0 if unknown.
    Many servers stamp a value only when it changes, so age alone does not mean a fault.
    """

    value: float
    quality: str = "good"
    age: float = 0.0
    detail: str = ""


class PlantUnreachable(GradostatError):
    """The plant gave no answer. After a write, any of its values may or may not have landed."""


class Plant(Protocol):
    """A source of measurements and a sink of setpoints."""

    def read(self) -> Mapping[str, Reading]:
        """Every tag, the written ones too: that is their read-back. Raises PlantUnreachable."""

    def write(self, values: Mapping[str, float]) -> Mapping[str, str]:
        """The refused names, each with the reason; empty if all landed. Raises PlantUnreachable."""

    def close(self) -> None:
        """Let go of the plant."""
