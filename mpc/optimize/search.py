"""The best setting of the switches under the true kinetics, and the proof that it is."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mpc.errors import SolverError
from mpc.model.arrays import BIOMASS, Flags, Floats
from mpc.optimize.grid import Grid
from mpc.optimize.no_setting import explain_no_setting
from mpc.optimize.situation import Plan
from mpc.optimize.switch_bounds import strongest_feeds
from mpc.optimize.switched_program import switched_program
from mpc.optimize.trials import SAME_VALUE, Trial, Trials
from mpc.optimize.water import is_admitted, misplaced_water
from mpc.solvers.checked import FALLBACK, make_solver
from mpc.solvers.program import Guess, Status
from mpc.solvers.scip import branch_and_bound

PROVEN = 1e-6
"""The search ends when no setting can beat the best by more than this share."""


@dataclass(frozen=True)
class Progress:
    """`objective` is None until a setting has been found that works."""

    nodes: int
    tried: int
    objective: float | None
    bound: float

    @property
    def gap(self) -> float:
        if self.objective is None or np.isinf(self.bound):
            return 1.0
        size = max(abs(self.bound), abs(self.objective))
        return max(self.bound - self.objective, 0.0) / size if size else 0.0


Watcher = Callable[[Progress], bool]
"""Returns whether the search may go on."""


@dataclass(frozen=True, eq=False)
class Found:
    """The plan's relaxed figures are those of `relaxed_setting`.

    Unless the search is `complete`, its `relaxed_objective` is only a bound on that optimum.
    """

    plan: Plan
    setting: Flags
    relaxed_setting: Flags
    complete: bool


def search(trials: Trials, grid: Grid, tight: bool, watcher: Watcher = lambda _: True) -> Found:
    """Go through every setting whose bound beats the best real one, while there is time."""
    referee = _Referee(trials, grid, tight, watcher)
    if not trials.latest and is_admitted(trials.switchable, referee.closed):
        referee.value(referee.closed)
    ending = branch_and_bound(referee.program, referee, trials.seconds_left)
    if trials.best is None:
        if not ending.complete:
            raise SolverError("the search ended before it found a choice that works; allow longer")
        explain_no_setting(trials, grid, tight)
    if ending.complete:
        _drop_idle_pipes(trials)

    best, best_relaxed = trials.best, trials.best_relaxed
    assert best and best_relaxed
    plan = trials.plan_of(best)
    relaxed = plan.relaxed_objective if best_relaxed is best else best_relaxed.relaxed.objective
    bound = ending.bound if ending.bound < np.inf else referee.continuous_bound()
    progress = referee.progress(ending.nodes, bound)
    if not ending.complete and progress.bound < np.inf:
        relaxed = max(relaxed, progress.bound)
    plan = replace(
        plan,
        relaxed_objective=max(relaxed, plan.objective),
        exactness_error=best_relaxed.error,
        gap=progress.gap,
    )
    return Found(plan, best.setting, best_relaxed.setting, ending.complete)


class _Referee:
    def __init__(self, trials: Trials, grid: Grid, tight: bool, watcher: Watcher) -> None:
        self._trials, self._watcher, self._steady = trials, watcher, grid.horizon is None
        switchable, situation = trials.switchable, trials.situation
        feed_high = strongest_feeds(switchable, grid, situation)
        statement, self._on = switched_program(switchable, grid, situation, feed_high, tight)
        self.program, self._unit = statement.program, statement.scaling.objective
        self.closed = np.zeros(self._on.shape, dtype=bool)
        self._ceilings: dict[bytes, float] = {}
        self._ceiling = -np.inf

    @property
    def to_beat(self) -> float:
        return self._trials.value_to_beat(PROVEN) / self._unit

    def judge(self, x: Floats, bound: float | None) -> Flags:
        setting, decisive = x[self._on] > 0.5, np.zeros(len(x), dtype=bool)
        culprits = misplaced_water(self._trials.switchable, setting)
        decisive[self._on if culprits is None else self._on[:, culprits]] = True
        if culprits is None:
            ceiling = self.value(setting)
            if bound is not None:
                self._ceiling = max(self._ceiling, min(ceiling, bound * self._unit))
        return decisive

    def goes_on(self, nodes: int, bound: float) -> bool:
        return self._watcher(self.progress(nodes, bound))

    def progress(self, nodes: int, bound: float) -> Progress:
        best = self._trials.best
        bound = max(bound * self._unit, self._ceiling, self._trials.value_to_beat(PROVEN))
        return Progress(nodes, len(self._ceilings), best.value if best else None, bound)

    def continuous_bound(self) -> float:
        """With the binaries free between 0 and 1, for when SCIP had no time to bound at all."""
        solution = make_solver(FALLBACK, self.program.structure).solve(
            self.program, Guess(np.zeros(len(self.program.gain)))
        )
        return self.program.objective(solution.x) if solution.status is Status.OPTIMAL else np.inf

    def value(self, setting: Flags) -> float:
        """Try a setting, once. Returns the most that it is proven to be worth."""
        key = np.packbits(setting).tobytes()
        if key not in self._ceilings:
            self._ceilings[key] = self._ceiling_of(self._trials.attempt(setting))
        return self._ceilings[key]

    def _ceiling_of(self, trial: Trial) -> float:
        if not trial.relaxed.solved:
            return -np.inf if trial.relaxed.solution.status is Status.INFEASIBLE else np.inf
        # With nothing left to decide, the one positive equilibrium is all that the plant can do.
        # The paper shows there is but one where X + y S is conserved.
        kinetics, real = trial.situation.kinetics, trial.real
        conserved = not kinetics.decay.any() and np.ptp(kinetics.biomass_yield) == 0
        given = self._steady and not self._trials.switchable.model.decided.any()
        if given and conserved and real and real.solved:
            biomass = real.trajectory.states[0, BIOMASS]
            if (biomass > 1e-4 * real.scales.state[BIOMASS]).all():
                return trial.value
        return trial.relaxed.objective


def _drop_idle_pipes(trials: Trials) -> None:
    """Of designs that do equally well, nobody wants the one with a pipe that adds nothing."""
    switchable = trials.switchable
    assert trials.best
    floor = trials.value_to_beat(-SAME_VALUE)
    for candidate in np.flatnonzero(trials.best.setting[0, : switchable.candidates]):
        setting = trials.best.setting.copy()
        setting[:, candidate] = False
        if trials.seconds_left > 0 and is_admitted(switchable, setting):
            trials.attempt(setting, -SAME_VALUE if trials.best.value >= floor else 0.0)
