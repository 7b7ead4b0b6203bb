"""The default solver against Clarabel on seeded random plants, each solved cold."""

import logging
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.support.random_plants import both_solvers

PLANTS = 200


def main() -> None:
    logging.disable(logging.WARNING)
    print("| spread within a plant | largest relative difference | fallbacks | median QPs |")
    print("| --- " * 4 + "|")
    passed = True
    for decades in (2, 4):
        with tempfile.TemporaryDirectory() as folder:
            pairs = [both_solvers(seed, Path(folder), decades) for seed in range(PLANTS)]
        worst = max(abs(ours.objective / other.objective - 1) for ours, other in pairs)
        counts = [ours.solution.iterations for ours, _ in pairs if ours.solver == "casadi"]
        fallbacks = PLANTS - len(counts)
        print(
            f"| {decades} decades | {worst:.1e} | {fallbacks} of {PLANTS} | {np.median(counts):g} |"
        )
        passed &= worst <= 1e-5 and fallbacks <= 2
    sys.exit(not passed)


if __name__ == "__main__":
    main()
