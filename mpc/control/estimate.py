"""What the estimator takes and gives."""

from dataclasses import dataclass, field
from typing import NamedTuple

from mpc.model.arrays import Floats
from mpc.model.kinetics import Kinetics


class Sample(NamedTuple):
    """A measurement that passed validation, and the plant time at which it was taken."""

    value: float
    time: float


@dataclass(frozen=True, eq=False)
class Estimate:
    """The plant as it is believed to be now."""

    state: Floats
    """(2, tanks), not negative."""
    uncertainty: Floats
    """(2, tanks): the state's standard deviation."""
    kinetics: Kinetics
    """The config's kinetics, with whatever drift has been tracked."""
    biogas: Floats
    """(tanks,): the present rate, bias included."""
    gas_bias: Floats | None = None
    drift: Floats | None = None
    prediction_errors: dict[str, float] = field(default_factory=dict)
    """By signal: what was measured, less what was predicted one step before."""
    outliers: tuple[str, ...] = ()
    """The signals whose samples were rejected in this step."""
