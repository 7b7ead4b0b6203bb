"""The `simulator` section: the true plant of a simulation, and its sensors."""

from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from mpc.config.aims import Duration
from mpc.config.estimator import MEASURED_KINDS, Delay, Factor, Share, for_every
from mpc.config.plant import Number
from mpc.config.reactions import Kinetics
from mpc.config.section import Section

if TYPE_CHECKING:
    pass


class Factors(Section):
    """The simulated truth, as multiples of what the controller believes."""

    per_species = {"{}_in": (Number, 1.0), "initial_{}": (Number, 1.0)}
    mu_max: Factor = 1.0
    half_saturation: Factor = 1.0
    biomass_yield: Factor = Field(1.0, alias="yield")
    decay: Number = 1.0
    gas_yield: Number = 1.0


class Lab(Section):
    every: Duration
    delay: Delay = 0.0


class SimulatorSection(Section):
    seed: int = Field(0, ge=0)
    noise: Annotated[dict[str, Share], for_every(*MEASURED_KINDS, "feed")] = Field(
        default_factory=dict
    )
    sensors: tuple[str, ...] | None = None
    lab: dict[str, Lab] = Field(default_factory=dict)
    growth: Kinetics = Field(default_factory=Kinetics.model_construct)
    factors: Factors = Field(default_factory=Factors.model_construct)
