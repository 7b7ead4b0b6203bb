"""How the time and memory of the closed loop grow with the steps and with the tanks in a chain.

Each size runs in fresh processes. `plan` is that whole command. `first` is the config, the set-up
and one cold step; `step` is the median of the next five; memory is the peak, and its growth leaves
out the imports.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import multiprocessing
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.peers.runner import peak_megabytes
from benchmarks.plants import chain
from mpc import load_config, plan
from mpc.control.loop import Loop
from mpc.plants.simulated import SimulatedPlant

LADDERS = (
    [(4, 100), (4, 1000), (4, 10_000)],
    [(4, 96), (40, 96), (400, 96)],
    [(4, 24), (40, 24), (400, 24)],
)


def measure(tanks: int, steps: int) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        plan(load_config(chain(2, 2, Path(folder))))  # So that no import is timed.
        path, idle, started = (
            chain(tanks, steps, Path(folder)),
            peak_megabytes(),
            time.process_time(),
        )
        config = load_config(path)
    plant = SimulatedPlant(config)
    loop, seconds = Loop(config, plant, active=True), []
    for step in range(6):
        record = loop.step(float(step))
        seconds.append(time.process_time() - started)
        if record.plan is None or record.plan.fell_back:
            raise RuntimeError(f"the default solver failed at {tanks} by {steps}: {record.reason}")
        plant.advance(1.0)
        started = time.process_time()
    return np.array([seconds[0], np.median(seconds[1:]), peak_megabytes() - idle, peak_megabytes()])


def whole_plan(tanks: int, steps: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "mpc.cli", "plan", str(chain(tanks, steps, Path(folder)))]
        started = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - started


def main() -> None:
    print("| tanks | steps | `plan`, s | first, s | step, s | memory added, MB | peak, MB |")
    print("| --- " * 7 + "|")
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        for ladder in LADDERS:
            before = None
            for size in ladder:
                *figures, peak = whole_plan(*size), *pool.submit(measure, *size).result()
                cells = [f"{value:.3g}" for value in figures]
                if before:
                    cells = [
                        f"{x:.3g} ({x / y:.1f}×)" for x, y in zip(figures, before, strict=True)
                    ]
                print(
                    f"| {size[0]} | {size[1]:,} | {' | '.join(cells)} | {peak:,.0f} |", flush=True
                )
                before = figures


if __name__ == "__main__":
    main()
