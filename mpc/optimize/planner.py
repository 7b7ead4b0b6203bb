"""Relax, solve, and repair only if the relaxation was not exact."""

import time
from functools import cached_property
from typing import TYPE_CHECKING, NoReturn

import numpy as np

from mpc.errors import InfeasibleError, InputError, SolverError
from mpc.model.arrays import ratio
from mpc.model.conditions import SUPPLIES, WATER
from mpc.model.gradostat import Gradostat
from mpc.model.horizon import Horizon
from mpc.optimize.bounds import state_bounds
from mpc.optimize.collocation import Grid
from mpc.optimize.conflicts import conflicting_limits
from mpc.optimize.problem import Growth
from mpc.optimize.relaxation import Answer, Relaxation
from mpc.optimize.situation import Plan, Situation
from mpc.optimize.state_limits import violations
from mpc.optimize.water import require_supply, supply_violations
from mpc.solvers.checked import FALLBACK, usable_solver
from mpc.solvers.names import DEFAULT_SOLVER
from mpc.solvers.program import Status

if TYPE_CHECKING:
    from mpc.optimize.repair import Repair

EXACT = 1e-5
"""The exactness error up to which the relaxed decisions are used as they are."""
SAME_VALUE = 1e-7
"""Objectives that differ by a smaller share than this are equal to the solvers."""
_SLIGHT = 1e-2
# A scaled dose below this is the solver's way of writing 0.
_DUST = 1e-8


class Planner:
    """Plans over a horizon, or with None finds the best steady state.

    With `soft`, as in closed loop, limits on the states may be broken at a high price, so that a
    plant that is already over one still gets its best move.
    """

    def __init__(
        self,
        model: Gradostat,
        horizon: Horizon | None,
        solver: str = DEFAULT_SOLVER,
        bounds: str = "tight",
        *,
        soft: bool = False,
    ) -> None:
        solver = usable_solver(solver)
        self._model, self._grid, self._soft = model, Grid.of(horizon), soft
        self._tight = bounds == "tight"
        self._always_local = solver == "ipopt"
        self._solver = DEFAULT_SOLVER if self._always_local else solver
        self._cones, self._bounded = (
            Relaxation(model, self._grid, growth, self._solver, soft)
            for growth in (Growth.CONES, Growth.BOUNDED)
        )
        self._pumps = None
        if model.pumps.names:
            from mpc.optimize.switching.pumps import PumpPlanner

            self._pumps = PumpPlanner(self, model, self._grid, self._tight, soft)

    def plan(self, situation: Situation) -> Plan:
        """Raises `InfeasibleError` or `SolverError` rather than return what cannot be trusted."""
        return self._pumps.plan(situation) if self._pumps else self.plan_as_set(situation)

    def plan_as_set(self, situation: Situation) -> Plan:
        """The same, with every pipe and pump as the situation's conditions have it."""
        started = time.perf_counter()
        if self._model.limited_supplies[WATER] and not self._soft:
            require_supply(situation.conditions)
        relaxed, error = self.relax(situation)
        if not relaxed.solved:
            self._explain(situation, relaxed)
        real = self.realise(situation, relaxed, error)
        if real.solution.status is Status.INFEASIBLE and not self._soft:
            raise InfeasibleError(
                "the relaxation meets the limits only by slowing the microbes, and no plan was "
                f"found that meets them under the true kinetics; loosen {self._missed(situation)}"
            )
        if not real.solved:
            raise SolverError(f"the inexact plan could not be repaired: {real.solution.detail}")
        return self.read(situation, relaxed, real, error, started)

    def realise(self, situation: Situation, relaxed: Answer, error: float) -> Answer:
        """The relaxed optimum if the true kinetics can follow it, and otherwise its repair."""
        if error > EXACT or self._always_local:
            return self._repair.solve(situation, relaxed)
        return relaxed

    @cached_property
    def _repair(self) -> "Repair":
        from mpc.optimize.repair import Repair

        return Repair(self._model, self._grid, self._soft)

    def relax(self, situation: Situation) -> tuple[Answer, float]:
        """The tightest relaxation that is needed, and its exactness error."""
        if self._model.kinetics.monod.any():
            answer = self._solve_bounded(self._bounded, situation)
        else:
            answer = self._cones.solve(situation)
            if answer.solved:
                error = answer.exactness_error(situation)
                if error <= EXACT or not self._grid.is_monotone:
                    return answer, error
                tighter = self._solve_bounded(self._bounded, situation)
                # Where a solver stumbles on the tighter program, the first still gives a bound.
                status = tighter.solution.status
                if tighter.solved or (status is Status.INFEASIBLE and not self._soft):
                    answer = tighter
        return answer, answer.exactness_error(situation) if answer.solved else np.inf

    def _solve_bounded(self, relaxation: Relaxation, situation: Situation) -> Answer:
        bounds = state_bounds(self._grid, situation, self._tight, self._model.store)
        if self._model.kinetics.monod.any() and not np.isfinite(bounds.high).all():
            raise InputError("Monod growth needs a limit on every decided feed; give each a max")
        return relaxation.solve(situation, bounds)

    def _explain(self, situation: Situation, failed: Answer) -> NoReturn:
        unlimited = np.isinf(situation.conditions.feed_max[:, self._model.decided]).any()
        if failed.solution.status is Status.UNBOUNDED and unlimited:
            raise InputError("the objective has no upper limit; give each decided feed a max")
        if failed.solution.status is not Status.INFEASIBLE:
            detail = failed.solution.detail
            raise SolverError(f"no solver found an answer: {detail}; check the sizes and units")
        probe = Relaxation(self._model, self._grid, Growth.BOUNDED, FALLBACK, self._soft)

        def is_infeasible(trial: Situation) -> bool:
            bounds = state_bounds(self._grid, trial, self._tight, self._model.store)
            if not np.isfinite(bounds.high).all():
                bounds = state_bounds(self._grid, situation, False, self._model.store)
            return probe.solve(trial, bounds).solution.status is Status.INFEASIBLE

        limits = conflicting_limits(self._model, situation, is_infeasible)
        if not limits:
            raise InfeasibleError(
                "no trajectory of this scheme keeps every concentration at 0 or more; shorten "
                "the steps, or use implicit-euler"
            )
        if len(limits) == 1:
            raise InfeasibleError(f"no decision can meet {limits[0]}; loosen it")
        raise InfeasibleError(f"these limits conflict: {', '.join(limits)}; loosen one of them")

    def _missed(self, situation: Situation) -> str:
        """The limits that the best real plan breaks when it is allowed to."""
        lenient = Planner(self._model, self._grid.horizon, self._solver, soft=True)
        try:
            missed = lenient.plan_as_set(situation).violations
        except SolverError:
            return "the limits, or shorten the steps"
        return ", ".join(missed) or "the limits on the substrate"

    def read(
        self, situation: Situation, relaxed: Answer, real: Answer, error: float, started: float
    ) -> Plan:
        grid, model, conditions = self._grid, self._model, situation.conditions
        values, unknowns = np.maximum(real.values, 0.0), real.problem.unknowns
        doses = np.zeros(conditions.base.shape)
        doses[:, model.decided] = values[unknowns.doses] * (real.solution.x[unknowns.doses] > _DUST)
        feeds = conditions.base + ratio(doses, conditions.water_in[:, None])
        feeds = np.minimum(np.maximum(feeds, conditions.lowest_feed), conditions.highest_feed)
        growth = grid.shares @ grid.by_step(values[unknowns.growth])
        biogas = growth * (situation.kinetics.gas_per_growth * model.network.volume)

        objective, bound = real.objective, relaxed.objective
        # An objective near 0, such as a set point that is met, is judged against its usual size.
        usual = real.problem.scaling.objective * model.network.size * grid.steps
        size = max(abs(bound), abs(objective), 1e-3 * usual)
        if 0 < objective - bound <= EXACT * max(size, 0.1 * usual):
            bound = objective  # The two solvers' tolerances, not a real excess.
        repaired = error > EXACT
        if repaired and error < _SLIGHT and bound - objective <= SAME_VALUE * size:
            # Slack that costs nothing is below the solver's notice, as in a tank whose leftovers
            # are all converted downstream. The repaired point is then a relaxed optimum too.
            error = real.exactness_error(situation)
        nodes = values[unknowns.nodes]
        broken = violations(grid, conditions, nodes) if model.limited_tanks.any() else {}
        if model.limited_supplies[WATER]:
            broken |= supply_violations(conditions)
        return Plan(
            conditions,
            grid.edges,
            nodes[grid.node_of_edge],
            feeds,
            biogas if situation.gas_bias is None else biogas + situation.gas_bias,
            relaxed_objective=bound,
            objective=objective,
            gap=max(bound - objective, 0.0) / size,
            exactness_error=error,
            solver="ipopt" if self._always_local else relaxed.solver,
            solve_seconds=time.perf_counter() - started,
            fell_back=relaxed.solver != self._solver,
            repaired=repaired,
            violations=broken,
            supply_values=self._supply_values(real),
        )

    def _supply_values(self, answer: Answer) -> dict[str, float]:
        """The gain for one more kg of a supply, spread evenly over the horizon."""
        duals, scaling = answer.solution.row_duals, answer.problem.scaling
        if duals is None:
            return {}
        per_day = scaling.objective / self._grid.edges[-1]
        return {
            SUPPLIES[species]: float((duals[rows] / scaling.rows[rows]).sum() * per_day)
            for species, rows in answer.problem.supply_rows.items()
            if self._model.limited_supplies[species]
        }
