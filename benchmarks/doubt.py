"""What a lying gas meter or a slow digester does to a controller that has no other sensor.

    python -m benchmarks.doubt [--seeds 10] [--period "1 h"]

The `in-series` example, with no supply limit, tracks 1,500 m3/d of gas on a meter with 5% noise.
"""

import argparse
from math import inf

from mpc.workflows.simulation import simulate
from tests.support.doubt import FAULT_DAY, Trial, dropping, fading, starter, tracking

# The meter, the days to run after its fault, the most days to the alarm, and the most true gas.
FAULTS = {
    "drops to half": (dropping(0.5), 5, 1, 1.2),
    "drops to 0": (dropping(0.0), 5, 1, 1.2),
    "fades 2% a day": (fading(0.02), 27, inf, 1.5),
    "fades 4% a day": (fading(0.04), 15, inf, 1.5),
}
HEALTHY_DAYS, SLOW_STEPS = 20, 72


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--period", default="1 h")
    arguments = parser.parse_args()

    def configs(mu_max: float = 1.0, period: str = arguments.period) -> list:
        return [
            starter(period, tracking, noise="5%", seed=seed, factors={"mu_max": mu_max})
            for seed in range(arguments.seeds)
        ]

    missed = False
    print("the meter        most days to the alarm   most true gas over the set point")
    for name, (gain, days, latest, highest) in FAULTS.items():
        trials = [Trial(config, gain).run(FAULT_DAY + days) for config in configs()]
        delays, peak = [t.days_to_alarm for t in trials], max(t.peak_gas for t in trials)
        missed |= not all(0 <= delay < latest for delay in delays) or peak > highest
        print(f"{name:16} {max(delays):22.2f} {peak:34.2f}", flush=True)
    for mu_max in (0.75, 1.25):
        trials = [Trial(config).run(HEALTHY_DAYS) for config in configs(mu_max)]
        alarmed = sum(any(record.alarms for record in t.records) for t in trials)
        missed |= alarmed > 0
        print(
            f"mu_max x {mu_max}: {alarmed} runs raise any alarm in {HEALTHY_DAYS} days", flush=True
        )
    for period in ("1 h", "6 h"):
        runs = [simulate(config, SLOW_STEPS).summary for config in configs(0.5, period)]
        ours, baseline = [r["violation_steps"] for r in runs], runs[0]["baseline_violation_steps"]
        missed |= max(ours) > baseline
        print(f"mu_max x 0.5, {SLOW_STEPS} x {period}: over the limit {ours}, baseline {baseline}")
    raise SystemExit(int(missed))


if __name__ == "__main__":
    main()
