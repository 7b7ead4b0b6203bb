"""One controller's closed loop in a process of its own, which runs as many steps as it is told."""

import resource
import time
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np

from benchmarks.peers.problem import Problem
from mpc import load_config
from mpc.plants.twin import Twin


def serve(pipe: Connection, module: str, path: Path, plant: Problem) -> None:
    """Ends by sending each step's seconds, the biogas made and the peak memory."""
    config, build = load_config(path), import_module(module).Controller
    twin = Twin(config.model, config.initial_state(), plant.period)
    controller, seconds = None, []
    pipe.send("ready")
    while count := pipe.recv():
        for _ in range(count):
            started = time.perf_counter()
            controller = controller or build(plant, config)
            biomass_in = controller.move(len(seconds), twin.state)
            seconds.append(time.perf_counter() - started)
            twin.set_feeds(np.array([biomass_in, biomass_in]))
            twin.advance(plant.period)
        pipe.send("done")
    pipe.send((seconds, twin.biogas.sum(), peak_megabytes()))


def peak_megabytes() -> float:
    # Linux's getrusage carries the parent's peak across exec; its own count starts afresh.
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
