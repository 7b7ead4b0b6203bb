"""How much of a perfectly informed controller's gain survives what a real plant withholds.

    python -m benchmarks.mismatch [--seeds 10] [--steps 1000]

The four tanks run with biomass unmeasured, 5% noise on the substrates, the total biogas and the
present feeds, mu_max 25% off, and no view of the future. The gain is over the best steady dose
for the true plant.
"""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from mpc.config.load import build_config
from mpc.inputs.document import read_document
from mpc.workflows.simulation import simulate

CASE = Path(__file__).parents[1] / "tests" / "cases" / "four-tank-loop.yaml"
TARGET = 0.9


def kept_shares(true_mu_max: float, seeds: Iterable[int], steps: int) -> list[float]:
    """For each seed, our gain over the baseline as a share of the informed controller's."""
    informed = _summary(steps, mu_max=true_mu_max)
    baseline = informed["baseline_biogas"]
    shares = []
    for seed in seeds:
        simulator = {
            "seed": seed,
            "noise": "5%",
            "sensors": ["substrate", "biogas", "feed"],
            "growth": {"mu_max": true_mu_max},
        }
        ours = _summary(steps, mu_max=1.0, simulator=simulator, forecast="hold")
        shares.append((ours["biogas"] - baseline) / (informed["biogas"] - baseline))
    return shares


def _summary(steps: int, mu_max: float, **sections: Any) -> dict[str, Any]:
    document = read_document(CASE)
    document.data["growth"]["mu_max"] = mu_max
    document.data.update(sections)
    summary = simulate(build_config(CASE, document), steps).summary
    if summary["failed_steps"]:
        raise RuntimeError(f"{summary['failed_steps']} steps failed with {sections}")
    return summary


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--steps", type=int, default=1000)
    arguments = parser.parse_args()
    print("true mu_max  gain kept: mean  least   most")
    means = []
    for true_mu_max in (0.75, 1.25):
        shares = np.array(kept_shares(true_mu_max, range(arguments.seeds), arguments.steps))
        means.append(shares.mean())
        print(f"{true_mu_max:11}  {means[-1]:15.1%} {shares.min():6.1%} {shares.max():6.1%}")
    raise SystemExit(int(min(means) < TARGET))


if __name__ == "__main__":
    main()
