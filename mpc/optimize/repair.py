"""From an inexact relaxed optimum to decisions that the true kinetics can follow."""

import numpy as np

from mpc.model.arrays import BIOMASS, SUBSTRATE
from mpc.model.gradostat import Gradostat
from mpc.optimize.builder import Builder
from mpc.optimize.collocation import Grid
from mpc.optimize.draft import Draft
from mpc.optimize.problem import Growth, state_problem
from mpc.optimize.relaxation import Answer, start_from
from mpc.optimize.situation import Situation
from mpc.optimize.trajectory import rollout
from mpc.solvers.ipopt import Ipopt, Saturation
from mpc.solvers.program import Status


class Repair:
    """The same problem with T = r(S, X), which is not convex, solved locally."""

    def __init__(self, model: Gradostat, grid: Grid, soft: bool) -> None:
        self._model, self._grid, self._soft = model, grid, soft
        self._builder = Builder()
        self._solver: Ipopt | None = None

    def solve(self, situation: Situation, relaxed: Answer) -> Answer:
        scales, kinetics = relaxed.scales, situation.kinetics
        draft = Draft(self._builder, self._model, self._grid, situation, scales, self._soft)
        problem = state_problem(draft, Growth.UNTIED)
        program, unknowns = problem.program, problem.unknowns
        if self._solver is None:
            parts = unknowns.states[:, SUBSTRATE], unknowns.states[:, BIOMASS], unknowns.growth
            self._solver = Ipopt(program.structure, np.array([part.ravel() for part in parts]))

        substrate, biomass = scales.state
        half = kinetics.half_saturation / substrate
        growth = Saturation(
            *(
                np.tile(per_tank, self._grid.points)
                for per_tank in (
                    kinetics.mu_max * biomass / scales.growth,
                    half * biomass * kinetics.contois,
                    half * ~kinetics.contois,
                )
            )
        )
        values = relaxed.values[: len(program.gain)]
        solution = self._solver.solve(program, growth, values / problem.scaling.variables)
        if solution.status is not Status.OPTIMAL:
            # IPOPT can be trapped between a living and a washed-out tank: start it on one side.
            doses = np.zeros(situation.conditions.base.shape)
            doses[:, self._model.decided] = np.maximum(values[unknowns.doses], 0.0)
            real = rollout(self._grid, situation, doses, relaxed.trajectory)
            solution = self._solver.solve(program, growth, start_from(real, problem, values))
        return Answer(problem, solution, "ipopt", scales)
