"""One controller's closed loop in a process of its own, which runs as many steps as it is told."""

import resource
import time
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np

from mpc import load_config
from mpc.plants.simulated import SimulatedPlant
from mpc.workflows.score import Score


def serve(pipe: Connection, module: str, path: Path, periods: int) -> None:
    """Ends by sending the seconds of each step, the score, the steps helped, and the memory."""
    config, build = load_config(path), import_module(module).Controller
    plant = SimulatedPlant(config)
    twin, score = plant.twin, Score(plant.twin)
    controller, seconds = None, []
    pipe.send("ready")
    while count := pipe.recv():
        for _ in range(count):
            readings = {name: reading.value for name, reading in plant.read().items()}
            conditions = twin.model.schedule.average(twin.time + np.array([0.0, twin.period]))
            started = time.perf_counter()
            controller = controller or build(config, periods)
            setpoints = controller.move(len(seconds), readings)
            seconds.append(time.perf_counter() - started)
            if refused := plant.write(setpoints):
                raise RuntimeError(refused)
            plant.advance(twin.period)
            score.count(conditions)
        pipe.send("done")
    helped = getattr(controller, "helped", None)
    pipe.send((seconds, score.summary(priced=True), helped, peak_megabytes()))


def peak_megabytes() -> float:
    # Linux's getrusage carries the parent's peak across exec; its own count starts afresh.
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
