"""The `estimator` section: how far the sensors and the model are trusted."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from mpc.config.plant import Number
from mpc.config.section import Section, Sign, quantity_of, read_quantity
from mpc.inputs import units

if TYPE_CHECKING:
    pass

MEASURED_KINDS = ("substrate", "biomass", "biogas")


def _read_share(written: Any) -> float:
    share = read_quantity(written, units.DIMENSIONLESS)
    if share > 1:
        raise ValueError(f"{written} is more than the value itself; write a share, such as 5%")
    return share


def _read_bound(written: Any) -> float:
    if not (bound := _read_share(written)):
        raise ValueError("a bound of 0 would always alarm; write a share, or 100% for no bound")
    return bound


Share = Annotated[float, BeforeValidator(_read_share)]
Bound = Annotated[float, BeforeValidator(_read_bound)]
Delay = Annotated[float, quantity_of(units.TIME)]
Factor = Annotated[float, quantity_of(units.DIMENSIONLESS, Sign.POSITIVE)]


def for_every(*kinds: str) -> BeforeValidator:
    """One share may stand for a mapping with that share under each of `kinds`."""
    return BeforeValidator(
        lambda written: (
            written if isinstance(written, dict) else dict.fromkeys(kinds, _read_share(written))
        )
    )


class Drift(Section):
    """How far each of these wanders in a day, as a share of its size. None is the default."""

    substrate: Number | None = None
    biomass: Number | None = None
    growth: Number | None = None
    feed: Number | None = None
    biogas: Number | None = None


class Bounds(Section):
    """How far each disturbance may take the plant from the config before it explains nothing."""

    growth: Bound = 0.5
    feed: Bound = 0.3
    biogas: Bound = 0.25


class EstimatorSection(Section):
    noise: Annotated[dict[str, Share], for_every(*MEASURED_KINDS)] = Field(default_factory=dict)
    drift: Drift = Field(default_factory=Drift.model_construct)
    bounds: Bounds = Field(default_factory=Bounds.model_construct)
    lab: dict[str, Delay] = Field(default_factory=dict)
    biogas: Literal["rate", "mean"] = "rate"
