"""How the time and memory of the closed loop grow with the steps and with the tanks in a chain.

Each size runs in a fresh process. `first` is the config, the set-up and one cold step; `step` is
the median of the next ten; memory is the peak, and its growth leaves out the imports.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import multiprocessing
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
    [(40, 24), (400, 24)],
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
    for step in range(11):
        record = loop.step(float(step))
        seconds.append(time.process_time() - started)
        if record.plan is None or record.plan.fell_back:
            raise RuntimeError(f"the default solver failed at {tanks} by {steps}: {record.reason}")
        plant.advance(1.0)
        started = time.process_time()
    return np.array([seconds[0], np.median(seconds[1:]), peak_megabytes() - idle, peak_megabytes()])


def main() -> None:
    print("| tanks | steps | first, s | step, s | memory added, MB | peak, MB |")
    print("| --- " * 6 + "|")
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        for ladder in LADDERS:
            before = None
            for tanks, steps in ladder:
                figures = pool.submit(measure, tanks, steps).result()
                cells = [f"{value:.3g}" for value in figures[:3]]
                if before is not None:
                    cells = [
                        f"{c} ({r:.1f}×)" for c, r in zip(cells, figures / before, strict=False)
                    ]
                print(
                    f"| {tanks} | {steps:,} | {' | '.join(cells)} | {figures[3]:,.0f} |", flush=True
                )
                before = figures


if __name__ == "__main__":
    main()
