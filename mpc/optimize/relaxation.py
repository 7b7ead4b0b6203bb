"""One convex relaxation of the problem, solved again and again as the situation moves on."""

import logging
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpc.model.arrays import BIOMASS, SUBSTRATE, Floats
from mpc.model.gradostat import Gradostat
from mpc.optimize.bounds import StateBounds
from mpc.optimize.builder import Builder
from mpc.optimize.frame import Frame
from mpc.optimize.grid import Grid
from mpc.optimize.situation import Situation
from mpc.optimize.sketch import Scales, Sketch, sketch
from mpc.optimize.statement import Growth, Statement, state_problem
from mpc.solvers.checked import FALLBACK, make_solver, solve_checked
from mpc.solvers.program import Guess, Solution, Solver, Status

log = logging.getLogger(__name__)

_RESCALINGS = 3
# A tank that converts less than this share of the busiest one's mass has its error measured
# against that share: E is a ratio, and needs a floor where r is near 0.
_IDLE_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class Outcome:
    """A solved statement, read back in physical units."""

    statement: Statement
    solution: Solution
    solver: str
    scales: Scales

    @property
    def solved(self) -> bool:
        return self.solution.status is Status.OPTIMAL

    @cached_property
    def values(self) -> Floats:
        return self.solution.x * self.statement.scaling.variables

    @property
    def objective(self) -> float:
        return self.statement.program.objective(self.solution.x) * self.statement.scaling.objective

    @cached_property
    def trajectory(self) -> Sketch:
        values, unknowns = np.maximum(self.values, 0.0), self.statement.unknowns
        return Sketch(values[unknowns.states], values[unknowns.growth])

    def exactness_error(self, situation: Situation) -> float:
        """The paper's E: the largest |r(S, X) − T| / r(S, X)."""
        trajectory, volume = self.trajectory, situation.conditions.network.volume
        states = trajectory.states
        rates = situation.kinetics.growth(states[:, SUBSTRATE], states[:, BIOMASS])
        busiest = max((rates * volume).max(), (self.scales.growth * volume).max())
        floor = _IDLE_SHARE * busiest / volume
        return float((np.abs(rates - trajectory.growth) / np.maximum(rates, floor)).max())


class Relaxation:
    def __init__(
        self, model: Gradostat, grid: Grid, growth: Growth, solver: str, soft: bool
    ) -> None:
        self._model, self._grid, self._growth, self._soft = model, grid, growth, soft
        self._builder = Builder()
        self._solver_name = solver
        self._solvers: dict[str, Solver] = {}
        self._last: Outcome | None = None

    def solve(self, situation: Situation, bounds: StateBounds | None = None) -> Outcome:
        """From the last answer if there is one and that works, and otherwise from a sketch."""
        last, self._last = self._last, None
        outcome = None
        if last:
            outcome = self._settle(self._solver_name, situation, bounds, last.trajectory, last)
        if outcome is None or not outcome.solved:
            rough = sketch(self._grid, situation, self._model.decided)
            outcome = self._settle(self._solver_name, situation, bounds, rough)
            if not outcome.solved and self._solver_name != FALLBACK:
                reason = outcome.solution.detail
                outcome = self._settle(FALLBACK, situation, bounds, rough)
                if outcome.solved:
                    log.warning("%s failed (%s); %s took over", self._solver_name, reason, FALLBACK)
        if outcome.solved and outcome.solution.cone_duals is not None:
            self._last = outcome
        return outcome

    def _settle(
        self,
        name: str,
        situation: Situation,
        bounds: StateBounds | None,
        trajectory: Sketch,
        last: Outcome | None = None,
    ) -> Outcome:
        """Solve, and again if the answer shows that the scales were wrong.

        A solver's tolerances mean little on a badly scaled program, whatever status it reports.
        """
        scales, solved = Scales.of(trajectory, situation), None
        for _ in range(_RESCALINGS):
            statement = self._state(situation, scales, bounds)
            if name not in self._solvers:
                self._solvers[name] = make_solver(name, statement.program.structure)
            guess = (
                self._moved_on(last, statement)
                if last
                else Guess(start_from(trajectory, statement))
            )
            solution = solve_checked(self._solvers[name], statement.program, guess)
            outcome = Outcome(statement, solution, name, scales)
            solved = outcome if outcome.solved else solved
            if not (len(solution.x) and np.isfinite(solution.x).all()):
                break
            trajectory, last = outcome.trajectory, None
            used, scales = scales, Scales.of(trajectory, situation)
            if scales.resembles(used):
                break
        return solved or outcome

    def _state(self, situation: Situation, scales: Scales, bounds: StateBounds | None) -> Statement:
        frame = Frame(self._builder, self._model, self._grid, situation, scales, self._soft)
        return state_problem(frame, self._growth, bounds)

    def _moved_on(self, last: Outcome, statement: Statement) -> Guess:
        before, now = last.statement.scaling, statement.scaling
        t = statement.program.structure.cones[2]
        rescale = now.variables[t] / before.variables[t] * (before.objective / now.objective)
        assert last.solution.cone_duals is not None
        return Guess(last.values / now.variables, last.solution.cone_duals * rescale)


def start_from(trajectory: Sketch, statement: Statement) -> Floats:
    """A scaled point that follows `trajectory`, with every other variable at its typical size."""
    unknowns, scale = statement.unknowns, statement.scaling.variables
    values = scale.copy()
    values[unknowns.nodes[[0, -1]]] = trajectory.states[[0, -1]]
    values[unknowns.states], values[unknowns.growth] = trajectory.states, trajectory.growth
    return np.clip(values / scale, statement.program.low, statement.program.high)
