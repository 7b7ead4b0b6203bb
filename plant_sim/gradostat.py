"""The paper's gradostat: `Reactors` in which one biomass grows on one substrate."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from plant_sim.laws import Floats
from plant_sim.reactors import Reaction, Reactors, Streams


@dataclass(frozen=True)
class Tank:
    """A stirred tank. Under `monod-constant-biomass` its biomass stays at the initial value."""

    volume: float
    mu_max: float
    half_saturation: float
    biomass_yield: float
    gas_yield: float
    decay: float = 0.0
    law: Literal["contois", "monod", "monod-constant-biomass"] = "contois"


@dataclass(frozen=True)
class Inputs:
    """What is held during a step: the first three for each tank, the others for each pipe.

    A tank's outflow is whatever keeps its volume constant.
    """

    water_in: ArrayLike
    substrate_in: ArrayLike
    biomass_in: ArrayLike
    flow: ArrayLike = ()
    diffusion: ArrayLike = ()


class Simulator:
    """Tanks joined by `pipes`, each a pair (from, to) of positions in `tanks`.

    A state has shape (2, tanks): substrate, then biomass.
    """

    def __init__(self, tanks: Sequence[Tank], pipes: Sequence[tuple[int, int]] = ()) -> None:
        def each(field: str) -> list[float]:
            return [getattr(tank, field) for tank in tanks]

        numbers = {key: each(key) for key in ("mu_max", "half_saturation", "gas_yield", "decay")}
        numbers["yield"] = each("biomass_yield")
        growth = Reaction([tank.law for tank in tanks], numbers, consumes=0, biomass=1)
        self._reactors = Reactors(each("volume"), 2, [growth], pipes)

    def biogas_rate(self, state: ArrayLike) -> Floats:
        """(tanks,): the biogas that each tank makes a day in this state."""
        return self._reactors.biogas_rate(np.asarray(state, dtype=float))

    def advance(self, state: ArrayLike, inputs: Inputs, duration: float) -> tuple[Floats, Floats]:
        """The state after `duration`, and the biogas (tanks,) that each tank made meanwhile."""
        given = inputs.water_in, [inputs.substrate_in, inputs.biomass_in], inputs.flow
        water_in, feeds, flow = (np.asarray(each, dtype=float) for each in given)
        diffusion = np.asarray(inputs.diffusion, dtype=float)
        streams = Streams(water_in, feeds, flow, diffusion if len(diffusion) else 0 * flow)
        return self._reactors.advance(np.asarray(state, dtype=float), streams, duration)
