"""One controller in a process of its own, which answers one request at a time."""

import resource
import time
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np

from benchmarks.peers.problem import Problem


def serve_peer(pipe: Connection, module: str, plant: Problem) -> None:
    build, controller = import_module(module).Controller, None
    while (request := pipe.recv()) is not None:
        started = time.perf_counter()
        controller = controller or build(plant)
        biomass_in = controller.move(*request)
        pipe.send((biomass_in, time.perf_counter() - started))
    pipe.send(peak_megabytes())


def serve_ours(pipe: Connection, path: Path) -> None:
    """The whole loop is timed: validation, estimator, forecast, solve and check."""
    from mpc import load_config
    from mpc.control.loop import Loop
    from mpc.plants.protocol import Reading

    import_module("mpc.optimize.planner"), import_module("mpc.solvers.newton")
    tags: dict[str, Reading] = {}

    class Tags:
        def read(self) -> dict[str, Reading]:
            return dict(tags)

        def write(self, values: dict[str, float]) -> dict[str, str]:
            tags.update({name: Reading(value) for name, value in values.items()})
            return {}

    config, loop = load_config(path), None
    period = config.horizon().period
    while (request := pipe.recv()) is not None:
        step, state = request
        tags.update(
            zip(config.model.state_signals, map(Reading, state.ravel().tolist()), strict=True)
        )
        started = time.perf_counter()
        loop = loop or Loop(config, Tags(), active=True)
        record = loop.step(step * period)
        seconds = time.perf_counter() - started
        if record.outcome != "ok":
            raise RuntimeError(record.reason)
        pipe.send((np.array(record.feeds[1]), seconds))
    pipe.send(peak_megabytes())


def peak_megabytes() -> float:
    # Linux's getrusage carries the parent's peak across exec; its own count starts afresh.
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
