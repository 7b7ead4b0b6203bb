"""Ways through the designs that need no bound. A design is (candidates,): which are built."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from mpc.model.arrays import Flags
from mpc.optimize.switching.switchable import Switchable

_ROUNDING = 1e-9


def is_allowed(switchable: Switchable, design: Flags) -> bool:
    """Whether it is within the budget, and has one direction for each pair of tanks."""
    candidates, opposed = switchable.model.candidates, switchable.opposed
    pairs = design[opposed[opposed[:, 0] < len(design)]]
    affordable = candidates.cost @ design <= candidates.budget * (1 + _ROUNDING)
    return bool(affordable and not pairs.all(axis=1).any())


def all_designs(switchable: Switchable, most: int) -> list[Flags] | None:
    """Every design that is allowed, or None if there are more than `most`."""
    one_each = np.eye(switchable.candidates, dtype=bool)
    designs = [np.zeros(switchable.candidates, dtype=bool)]
    for pipe in one_each:
        designs += [design | pipe for design in designs if is_allowed(switchable, design | pipe)]
        if len(designs) > most:
            return None
    return designs


def climb(switchable: Switchable, best_after: Callable[[Flags], Flags | None]) -> None:
    """Add, drop or exchange pipes for as long as that helps.

    `best_after` tries a design and returns the best so far, or None to end the climb.
    """
    design = np.zeros(switchable.candidates, dtype=bool)
    improved = True
    while improved:
        start = design
        for changed in _moves(start):
            trial = design.copy()
            trial[changed] ^= True
            if is_allowed(switchable, trial):
                if (best := best_after(trial)) is None:
                    return
                design = best
        improved = bool((design != start).any())


def _moves(design: Flags) -> Iterator[list[int]]:
    yield from ([candidate] for candidate in range(len(design)))
    yield from map(list, product(np.flatnonzero(design).tolist(), np.flatnonzero(~design).tolist()))
