"""A stiff ODE's end point, by dense LSODA or else by sparse BDF."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.integrate import ODEintWarning, odeint, solve_ivp

from plant_sim.laws import Floats

_TOLERANCE = 1e-9
LARGEST_DENSE = 180
"""Up to this many unknowns, LSODA's dense algebra beats the set-up of sparse BDF."""


class SimulationError(RuntimeError):
    """The integrator could not reach the end of the step."""


def integrate(
    derivative: Callable[[float, Floats], Floats],
    start: Floats,
    duration: float,
    typical: Floats,
    sparsity: Callable[[], sparse.sparray],
) -> Floats:
    """`typical` is the size of each unknown, and `sparsity` gives the Jacobian's pattern."""
    absolute = 1e-3 * _TOLERANCE * typical
    if len(start) <= LARGEST_DENSE:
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
    try:
        result = solve_ivp(
            derivative,
            (0.0, duration),
            start,
            method="BDF",
            t_eval=[duration],
            rtol=_TOLERANCE,
            atol=absolute,
            jac_sparsity=sparsity(),
        )
    except RuntimeError as error:
        raise SimulationError(f"the simulator's integrator stopped: {error}") from None
    if not result.success:
        raise SimulationError(f"the simulator's integrator stopped: {result.message}")
    return result.y[:, -1]
