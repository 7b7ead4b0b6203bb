"""A study on two cores against one, as whole processes. Run it on a quiet machine."""

import json
import subprocess
import sys
import time
from tempfile import TemporaryDirectory

TARGET = 1.7
RUNS, STEPS = 12, 1000


def timed(workers: int) -> tuple[float, list[float]]:
    with TemporaryDirectory() as folder:
        study = f"study --seeds {RUNS} --steps {STEPS} --vary simulator.noise=2% --json"
        options = [*study.split(), "--workers", str(workers), "--out", folder]
        started = time.perf_counter()
        printed = subprocess.check_output([sys.executable, "-m", "mpc.cli", *options])
        seconds = time.perf_counter() - started
    return seconds, [run["biogas"] for run in json.loads(printed)["results"]]


def main() -> None:
    (one, alone), (two, together) = timed(1), timed(2)
    print(f"{RUNS} runs of {STEPS} steps: {one:.1f} s on one core, {two:.1f} s on two")
    print(f"speed-up {one / two:.2f} (target: {TARGET}); same results: {alone == together}")
    sys.exit(one / two < TARGET or alone != together)


if __name__ == "__main__":
    main()
