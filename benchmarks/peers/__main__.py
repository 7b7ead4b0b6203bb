"""Our controller against do-mpc and against CVXPY with Clarabel: `python -m benchmarks.peers`.

Each controller has its own process and its own copy of the simulator, and they take short turns,
so that whatever else the machine does falls on all alike. Set-up is building the
controller and making its first move, imports aside. Revenue counts the change in stock.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import argparse
import json
import multiprocessing
import pickle
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.peers.problem import Problem
from benchmarks.peers.runner import serve
from benchmarks.plants import CASES, chain, measured_works, variant
from mpc import load_config
from mpc.config.examples import example_path

OURS = "gradostat"
CONTROLLERS = {
    OURS: "benchmarks.peers.with_gradostat",
    "do-mpc": "benchmarks.peers.with_do_mpc",
    "CVXPY": "benchmarks.peers.with_cvxpy",
}


class Case(NamedTuple):
    """`runs` gives each contender's module and config, ours first. `aim` is a key of the score."""

    runs: dict[str, tuple[str, Path]]
    periods: int
    aim: str = "biogas"
    longest_turn: int = 1000


def cases(folder: Path) -> dict[str, Case]:
    def between(path: Path, *names: str) -> dict[str, tuple[str, Path]]:
        return {name: (CONTROLLERS[name], path) for name in names}

    states, four_tanks = {"sensors": ["substrate", "biomass"]}, CASES / "four-tank-loop.yaml"
    small = variant(four_tanks, folder / "small.yaml", simulator=states)
    large = variant(chain(40, 96, folder), folder / "large.yaml", simulator=states)
    noise = {"noise": "3%"}
    noisy = variant(four_tanks, folder / "noisy.yaml", simulator=states | noise, estimator=noise)
    works = between(measured_works(folder, switching=False), OURS, "do-mpc")
    works[f"{OURS}, on and off"] = CONTROLLERS[OURS], measured_works(folder, switching=True)
    return {
        "small": Case(between(small, *CONTROLLERS), 1000),
        "large": Case(between(large, *CONTROLLERS), 20, longest_turn=5),
        "noisy": Case(between(noisy, OURS, "do-mpc"), 1000),
        "price": Case(between(example_path("price-and-store"), OURS, "do-mpc"), 336, "net_revenue"),
        "works": Case(works, 336, "net_revenue"),
    }


def closed_loop(title: str, case: Case, periods: int, turn: int) -> None:
    context, pipes = multiprocessing.get_context("spawn"), {}
    for name, (module, path) in case.runs.items():
        pipes[name], far_end = context.Pipe()
        context.Process(target=serve, args=(far_end, module, path, periods), daemon=True).start()
        far_end.close()
        pipes[name].recv()
    for first, pipe in product(range(0, periods, turn), pipes.values()):
        pipe.send(min(turn, periods - first))
        pipe.recv()

    figures, aims, helped = {}, {}, {}
    for name, pipe in pipes.items():
        pipe.send(0)
        seconds, score, helped[name], memory = pipe.recv()
        set_up, *rest = 1e3 * np.array(seconds)
        figures[name] = np.array([np.median(rest), np.percentile(rest, 99), set_up, memory])
        aims[name] = score[case.aim]
    config = load_config(case.runs[OURS][1])
    size = f"{config.model.network.size} tanks, a horizon of {config.horizon().steps} steps"
    print(f"\n{title}: {size}, {periods} periods\n")
    times = "median step, ms | 99th percentile, ms | set-up, ms"
    aim = case.aim.removeprefix("net_")
    print(f"| | {times} | peak memory, MB | {aim} | steps on Clarabel or IPOPT |")
    print("| --- " * 7 + "|")
    for name, own in figures.items():
        cells = [f"{x:,.1f} ({r:.1f}×)" for x, r in zip(own, own / figures[OURS], strict=True)]
        cells.append(f"{aims[name]:,.3f} ({aims[name] / aims[OURS] - 1:+.4%})")
        cells.append("" if helped[name] is None else f"{helped[name] / periods:.1%}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def whole_processes(folder: Path, repeats: int = 7) -> None:
    periodic, pickled = CASES / "four-tank-periodic.yaml", folder / "periodic.pickle"
    pickled.write_bytes(pickle.dumps(Problem.of(load_config(periodic), 0)))
    command = str(Path(sys.executable).with_name("gradostat"))
    commands = {
        "gradostat plan four-tank-periodic.yaml": [command, "plan", str(periodic), "--json"],
        "the same in CVXPY with Clarabel": [
            sys.executable,
            "-m",
            CONTROLLERS["CVXPY"],
            str(pickled),
        ],
        "gradostat --help": [command, "--help"],
        "import typer": [sys.executable, "-c", "import typer"],
    }
    seconds: dict[str, list[float]] = {name: [] for name in commands}
    printed = {}
    for _ in range(repeats):
        for name, arguments in commands.items():
            started = time.perf_counter()
            printed[name] = subprocess.run(arguments, capture_output=True, check=True).stdout
            seconds[name].append(time.perf_counter() - started)
    names, medians = list(commands), [float(np.median(each)) for each in seconds.values()]
    print(f"\nWhole processes, median of {repeats}\n\n| ours | s | beside | s | ratio |")
    print("| --- " * 5 + "|")
    for at in (0, 2):
        ours, theirs = medians[at : at + 2]
        print(
            f"| {names[at]} | {ours:.2f} | {names[at + 1]} | {theirs:.2f} | {ours / theirs:.2f} |"
        )
    optima = json.loads(printed[names[0]])["relaxed_objective"], float(printed[names[1]])
    print("\nThe two optima: {:.5f} and {:.5f}".format(*optima))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        loops = cases(Path(folder))
        parser = argparse.ArgumentParser(description=__doc__)
        parser.add_argument("--only", choices=[*loops, "processes"])
        parser.add_argument("--periods", type=int, help="in place of each case's own number")
        parser.add_argument("--turn", type=int, default=20, help="steps in each turn")
        arguments = parser.parse_args()
        for title, case in loops.items():
            if arguments.only in (None, title):
                turn = min(arguments.turn, case.longest_turn)
                closed_loop(title, case, max(arguments.periods or case.periods, 2), turn)
        if arguments.only in (None, "processes"):
            whole_processes(Path(folder))


if __name__ == "__main__":
    main()
