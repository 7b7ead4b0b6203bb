"""How the time and memory of the closed loop grow with the steps and with the tanks.

Each size runs in fresh processes. `plan` is that whole command. `first` is the config, the set-up
and one cold step; `step` is the median of the next five, or on the works of the next day's; memory
is the peak, and its growth leaves out the imports.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import argparse
import ctypes
import gc
import multiprocessing
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np

from benchmarks.peers.runner import peak_megabytes
from benchmarks.plants import chain, measured_works
from mpc import load_config, plan
from mpc.control.loop import Loop
from mpc.plants.simulated import SimulatedPlant

WORKS = "works"
LADDERS = {
    "steps": [(4, 100), (4, 1000), (4, 10_000)],
    "tanks": [(4, 96), (40, 96), (400, 96)],
    "tanks-short": [(4, 24), (40, 24), (400, 24)],
    WORKS: [(WORKS, 168), (WORKS, 1680)],
}


def plant_of(tanks: int | str, steps: int, folder: str) -> Path:
    """A chain of tanks, or the bundled works with steps of an hour."""
    if isinstance(tanks, int):
        return chain(tanks, steps, Path(folder))
    control = {"period": "1 h", "horizon": f"{steps} h", "steps": steps}
    return measured_works(Path(folder), switching=True, control=control)


def resting_megabytes() -> float:
    """With freed memory given back, where Linux can: its reuse would hide a small plant's needs."""
    gc.collect()
    with suppress(AttributeError, OSError):
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")  # The peak starts again from here.
    return peak_megabytes()


def measure(tanks: int | str, steps: int) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        # So that no import is timed.
        plan(load_config(plant_of(WORKS if tanks == WORKS else 2, 2, folder)))
        path, idle, started = (
            plant_of(tanks, steps, folder),
            resting_megabytes(),
            time.process_time(),
        )
        config = load_config(path)
    plant, period = SimulatedPlant(config), config.horizon().period
    loop, seconds = Loop(config, plant, active=True), []
    for step in range(1 + (24 if tanks == WORKS else 5)):
        record = loop.step(step * period)
        seconds.append(time.process_time() - started)
        if record.plan is None or (record.plan.fell_back and tanks != WORKS):
            raise RuntimeError(f"the default solver failed at {tanks} by {steps}: {record.reason}")
        plant.advance(period)
        started = time.process_time()
    return np.array([seconds[0], np.median(seconds[1:]), peak_megabytes() - idle, peak_megabytes()])


def whole_plan(tanks: int | str, steps: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "mpc.cli", "plan", str(plant_of(tanks, steps, folder))]
        started = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=LADDERS)
    only = parser.parse_args().only
    print("| tanks | steps | `plan`, s | first, s | step, s | memory added, MB | peak, MB |")
    print("| --- " * 7 + "|")
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        for ladder in [LADDERS[only]] if only else LADDERS.values():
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
