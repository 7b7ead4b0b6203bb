"""Plans for seeded random networks of reactions, against an IPOPT solve that shares no code."""

import sys
import tempfile
from pathlib import Path

import numpy as np

import mpc
from tests.support.random_networks import optimum, random_network
from tests.support.random_plants import config_from

NETWORKS = 100


def main() -> None:
    rows = []
    for seed in range(NETWORKS):
        data = random_network(seed)
        with tempfile.TemporaryDirectory() as folder:
            found = mpc.plan(config_from(data, Path(folder))).summary
        best, species = optimum(data)
        limits = np.array([[tank.get("max_s1", np.inf)] for tank in data["tanks"].values()])
        binds = seed % 2 and (species["s1"] > 0.999 * limits).any()
        shares = found["objective"] / best - 1, found["relaxed_objective"] / best - 1
        rows.append((*shares, found["gap"], found["solver"] != "casadi", binds))
    real, relaxed, gap, fell_back, binds = np.array(rows).T
    print(f"{NETWORKS} networks, {binds.sum():.0f} with a binding limit on an intermediate")
    print(f"objective over IPOPT's, less 1: {real.min():.1e} to {real.max():.1e}")
    print(f"relaxed objective over IPOPT's, less 1: at least {relaxed.min():.1e}")
    print(f"gap: median {np.median(gap):.2%}, largest {gap.max():.2%}")
    print(f"Clarabel took over on {fell_back.sum():.0f}")
    sys.exit(bool(real.min() < -1e-4 or relaxed.min() < -1e-7))


if __name__ == "__main__":
    main()
