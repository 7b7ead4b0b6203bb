"""The gradostat's ODE, in days, m3 and kg.

V dS/dt = −V r(S, X) / y + transport of S + water_in · S_in
V dX/dt =  V r(S, X)     + transport of X + water_in · X_in − decay · V X
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.integrate import ODEintWarning, odeint, solve_ivp

Floats = NDArray[np.float64]

_TOLERANCE = 1e-9
# Up to here LSODA's dense algebra beats the set-up of sparse BDF.
_LARGEST_DENSE = 60


class SimulationError(RuntimeError):
    """The integrator could not reach the end of the step."""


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
        def each(field: str) -> Floats:
            return np.array([getattr(tank, field) for tank in tanks], dtype=float)

        self._size = len(tanks)
        self._volume, self._decay = each("volume"), each("decay")
        self._mu_max, self._yield = each("mu_max"), each("biomass_yield")
        self._gas_per_growth = each("gas_yield") / self._yield * self._volume
        contois = np.array([tank.law == "contois" for tank in tanks])
        self._per_biomass = each("half_saturation") * contois
        # The smallest float gives r(0, 0) = 0 without a branch.
        self._constant = each("half_saturation") * ~contois + np.finfo(float).tiny
        self._living = np.array([tank.law != "monod-constant-biomass" for tank in tanks])
        self._source, self._target = np.array(pipes, dtype=np.intp).reshape(-1, 2).T

    def biogas_rate(self, state: ArrayLike) -> Floats:
        """(tanks,): the biogas that each tank makes a day in this state."""
        return self._gas_per_growth * self._growth(*np.asarray(state, dtype=float))

    def advance(self, state: ArrayLike, inputs: Inputs, duration: float) -> tuple[Floats, Floats]:
        """The state after `duration`, and the biogas (tanks,) that each tank made meanwhile."""
        size = self._size
        state = np.asarray(state, dtype=float)
        feeds = np.array([inputs.substrate_in, inputs.biomass_in], dtype=float)
        water_in = np.asarray(inputs.water_in, dtype=float)
        if not all(np.all(np.isfinite(x) & (x >= 0)) for x in (state, feeds, water_in)):
            raise ValueError("the state, the feeds and water_in must be finite and not negative")
        if duration <= 0:
            return state, np.zeros(size)

        # y = (S, X, ∫r dt) obeys y' = linear · y + inflow + effect · r.
        linear = self._linear_part(water_in, inputs)
        inflow = np.zeros((3, size))
        inflow[:2] = feeds * water_in / self._volume
        inflow[1] *= self._living
        effect = np.array([-1 / self._yield, self._living, np.ones(size)])

        def derivative(_: float, y: Floats) -> Floats:
            reaction = effect * self._growth(y[:size], y[size : 2 * size])
            reaction += inflow
            change = linear.dot(y)
            change += reaction.ravel()
            return change

        start = np.concatenate([state.ravel(), np.zeros(size)])
        typical = np.maximum(state, feeds * (water_in > 0)).max(axis=1)
        typical[typical == 0] = typical.max() or 1.0
        typical = np.maximum(typical, 1e-100)  # A long washout must not take it to underflow.
        absolute = 1e-3 * _TOLERANCE * np.repeat([typical[0], typical[1], typical.min()], size)
        end = self._integrate(derivative, linear, start, duration, absolute).reshape(3, size)
        # Only the integrator's own error, of the size of `absolute`, can be below zero.
        end = np.maximum(end, 0.0)
        return end[:2], self._gas_per_growth * end[2]

    def _growth(self, substrate: Floats, biomass: Floats) -> Floats:
        biomass = np.maximum(biomass, 0.0)
        # Odd in S, so that an overshoot below zero is pulled back and the slope has no jump.
        saturation = substrate / (self._per_biomass * biomass + self._constant + np.abs(substrate))
        return self._mu_max * saturation * biomass

    def _linear_part(self, water_in: Floats, inputs: Inputs) -> Floats | sparse.csr_array:
        """Each stream that enters a tank pulls its concentration towards the stream's own."""
        size, tanks = self._size, np.arange(self._size)
        flow, diffusion = (np.asarray(x, dtype=float) for x in (inputs.flow, inputs.diffusion))
        if not len(diffusion):
            diffusion = np.zeros_like(flow)
        into = np.concatenate([self._target, self._source])
        out_of = np.concatenate([self._source, self._target])
        streams = np.concatenate([flow + diffusion, diffusion])
        rows = np.concatenate([into, into, tanks])
        columns = np.concatenate([out_of, into, tanks])
        rates = np.concatenate([streams, -streams, -water_in]) / self._volume[rows]
        entries = np.concatenate([rates, rates * self._living[rows], -self._decay * self._living])
        places = (
            np.concatenate([rows, rows + size, tanks + size]),
            np.concatenate([columns, columns + size, tanks + size]),
        )
        if size > _LARGEST_DENSE:
            return sparse.csr_array((entries, places), shape=(3 * size, 3 * size))
        matrix = np.zeros((3 * size, 3 * size))
        np.add.at(matrix, places, entries)
        return matrix

    def _integrate(
        self,
        derivative: Callable[[float, Floats], Floats],
        linear: Floats | sparse.csr_array,
        start: Floats,
        duration: float,
        absolute: Floats,
    ) -> Floats:
        if isinstance(linear, np.ndarray):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ODEintWarning)
                path, report = odeint(
                    derivative,
                    start,
                    [0.0, duration],
                    rtol=_TOLERANCE,
                    atol=absolute,
                    mxstep=50_000,
                    tfirst=True,
                    full_output=True,
                )
            if report["message"] == "Integration successful." and np.isfinite(path[-1]).all():
                return path[-1]
        within_tank = sparse.kron(np.ones((3, 3)), sparse.eye_array(self._size))
        try:
            result = solve_ivp(
                derivative,
                (0.0, duration),
                start,
                method="BDF",
                t_eval=[duration],
                rtol=_TOLERANCE,
                atol=absolute,
                jac_sparsity=abs(sparse.csr_array(linear)) + within_tank,
            )
        except RuntimeError as error:
            raise SimulationError(f"the simulator's integrator stopped: {error}") from None
        if not result.success:
            raise SimulationError(f"the simulator's integrator stopped: {result.message}")
        return result.y[:, -1]
