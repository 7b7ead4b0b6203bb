"""A year of the bundled works in 15-minute steps over OPC UA, with reconnects: does it grow?

`gradostat run` is a process of its own, scraped and viewed all along. Its memory, files and threads
are summed with its solver processes', and compared with their level after the first 1,000 steps.
"""

import argparse
import itertools
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks.plants import variant
from mpc.config.examples import example_path
from mpc.config.load import load_config
from mpc.control.supervisor import Outcome
from mpc.daemon.soft_plc import soft_plc
from mpc.inputs.document import read_document
from tests.support.daemon import Run, speed_for
from tests.support.ports import free_endpoint

PERIOD_DAYS = 1 / 96
SCAN_SECONDS = 0.025
WARM_UP = 1000
STEPS_BETWEEN_FAULTS = 250


class Usage(NamedTuple):
    steps: int
    daemon_mb: float
    total_mb: float
    files: int
    threads: int


def scanning_clock() -> float:
    """The PLC moves its process once a scan, not for each request, which would double the run."""
    return time.monotonic() // SCAN_SECONDS * SCAN_SECONDS


def usage(run: Run, steps: int) -> Usage:
    """Files and threads are the fewest of a few looks, since a request holds one of each."""
    processes = [psutil.Process(run.process.pid), *run.workers()]
    looks = []
    for _ in range(5):
        time.sleep(0.02)
        looks.append([sum(p.num_fds() for p in processes), sum(p.num_threads() for p in processes)])
    memory = [process.memory_info().rss / 1e6 for process in processes]
    return Usage(steps, memory[0], sum(memory), *map(min, zip(*looks, strict=True)))


def soak(folder: Path, steps: int, period_seconds: float) -> tuple[list[Usage], dict[str, float]]:
    source = example_path("works")
    path = variant(
        source,
        folder / "works.yaml",
        opcua=read_document(source).data["opcua"] | {"endpoint": free_endpoint()},
        metrics={"listen": "127.0.0.1:0"},
        control={"period": "15 min", "mode": "active"},
        plant={"watchdog": "30 d"},
        supervisor={"deadline": "300 d"},
    )
    speed, usages = speed_for(period_seconds, PERIOD_DAYS), []
    with (
        soft_plc(load_config(path), speed, clock=scanning_clock) as plc,
        Run(path, "--speed", speed, "--state-dir", folder / "state") as run,
    ):
        run.takes(1, outcome="ok")
        kinds, taken = itertools.cycle(("outage", "restart")), 0
        for target in range(STEPS_BETWEEN_FAULTS, steps + 1, STEPS_BETWEEN_FAULTS):
            plc.inject(next(kinds), duration=3 * PERIOD_DAYS)
            while (taken := int(run.metric("steps_total"))) < target:
                time.sleep(1)
            if target <= WARM_UP or target % 1000 == 0:
                assert run.get("/")[0] == 200
            if target >= WARM_UP and target % 1000 == 0:
                run.takes(2, outcome="ok")
                usages.append(usage(run, taken))
                print(*(f"{number:9.1f}" for number in usages[-1]), file=sys.stderr, flush=True)
        failed = {
            f"of them {outcome}": count
            for outcome in Outcome
            if outcome != Outcome.OK and (count := run.metric("steps_total", outcome=outcome))
        }
        counts = {
            "steps": taken,
            "failed steps": sum(failed.values()),
            **failed,
            "reconnects": run.metric("reconnects_total"),
            "solver restarts": run.metric("solver_restarts_total"),
            "journal MB": (folder / "state" / "journal.sqlite").stat().st_size / 1e6,
        }
    return usages, counts


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=35_000)
    parser.add_argument("--seconds", type=float, default=0.1, help="a period's; about a step's")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        usages, counts = soak(Path(folder), max(arguments.steps, 2 * WARM_UP), arguments.seconds)
    print(", ".join(f"{count:,.0f} {name}" for name, count in counts.items()))
    first, most = usages[0], Usage(*map(max, zip(*usages, strict=True)))
    print(f"{'':10}{'at 1,000':>10}{'most':>10}{'last':>10}{'most/first':>12}")
    for name, at_first, at_most, at_last in list(
        zip(Usage._fields, first, most, usages[-1], strict=True)
    )[1:]:
        print(f"{name:10}{at_first:10.1f}{at_most:10.1f}{at_last:10.1f}{at_most / at_first:12.3f}")
    steady = most.daemon_mb <= 1.1 * first.daemon_mb and most.total_mb <= 1.1 * first.total_mb
    return 0 if steady and most.files <= first.files and most.threads <= first.threads else 1


if __name__ == "__main__":
    sys.exit(main())
