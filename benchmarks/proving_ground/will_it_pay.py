"""Hold `replay`'s estimate against what the controller really gains over the log's own days.

python -m benchmarks.proving_ground.will_it_pay [SCENARIO] [--folder DIR]
"""

import argparse
import copy
from pathlib import Path

import mpc
from benchmarks.proving_ground.__main__ import controlled, fitted, past
from benchmarks.proving_ground.scenarios import SCENARIOS
from benchmarks.proving_ground.trial import LOGGED_DAYS, WARM_DAYS, operators, score
from benchmarks.proving_ground.works import Works


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default="healthy", choices=SCENARIOS)
    parser.add_argument("--folder", type=Path, default=Path("out/proving-ground"))
    arguments = parser.parse_args()
    _, home = past(SCENARIOS[arguments.scenario], arguments.folder)
    config = fitted(home, again=False)

    replayed = mpc.replay(config, home / "log.csv")
    replayed.write(home / "replay")
    estimate = replayed.summary["benefit"]
    low, high, theirs = (estimate[key] for key in ("gain_low", "gain_high", "baseline_revenue"))
    print(
        f"replay  {estimate['gain']:,.0f} EUR ({low:,.0f} to {high:,.0f}) on {theirs:,.0f}",
        flush=True,
    )

    works = Works(SCENARIOS[arguments.scenario])
    score(works, operators(works), WARM_DAYS)
    twin = copy.deepcopy(works)
    theirs = score(twin, operators(twin), LOGGED_DAYS)[0]["revenue"]
    gain = controlled(works, mpc.load_config(config), LOGGED_DAYS)[0]["revenue"] - theirs
    print(f"really  {gain:,.0f} EUR on {theirs:,.0f}")
    print(f"the estimate is off by {estimate['gain'] / gain - 1:+.0%}")


if __name__ == "__main__":
    main()
