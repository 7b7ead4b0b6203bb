"""Our controller against do-mpc and against CVXPY with Clarabel: `python -m benchmarks.peers`.

Each controller has its own process and its own copy of the simulator, and they take short turns,
so that whatever else the machine does falls on all three alike. Set-up is building the
controller and making its first move, imports aside.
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

import numpy as np

from benchmarks.peers.problem import Problem
from benchmarks.peers.runner import serve
from benchmarks.plants import CASES, chain
from mpc import load_config

OURS = "gradostat"
CONTROLLERS = {
    OURS: "benchmarks.peers.with_gradostat",
    "do-mpc": "benchmarks.peers.with_do_mpc",
    "CVXPY": "benchmarks.peers.with_cvxpy",
}


def problem_of(path: Path, periods: int) -> Problem:
    config = load_config(path)
    model, horizon = config.model, config.horizon()
    conditions = model.schedule.average(horizon.period * np.arange(periods + horizon.steps + 2))
    return Problem(
        model.network.volume,
        conditions.water_in[0],
        conditions.transport_matrix(),
        conditions.base[:, 0],
        float(model.kinetics.mu_max[0]),
        float(model.kinetics.half_saturation[0]),
        float(model.kinetics.biomass_yield[0]),
        float(conditions.supply_max[0, 1]),
        horizon.period,
        horizon.steps,
    )


def closed_loop(path: Path, periods: int, turn: int) -> None:
    plant, context = problem_of(path, periods), multiprocessing.get_context("spawn")
    pipes = {}
    for name, module in CONTROLLERS.items():
        pipes[name], far_end = context.Pipe()
        context.Process(target=serve, args=(far_end, module, path, plant), daemon=True).start()
        far_end.close()
        pipes[name].recv()
    for first, pipe in product(range(0, periods, turn), pipes.values()):
        pipe.send(min(turn, periods - first))
        pipe.recv()

    figures, biogas = {}, {}
    for name, pipe in pipes.items():
        pipe.send(0)
        seconds, biogas[name], memory = pipe.recv()
        set_up, *rest = 1e3 * np.array(seconds)
        figures[name] = np.array([np.median(rest), np.percentile(rest, 99), set_up, memory])
    print(f"\n{len(plant.volume)} tanks, a horizon of {plant.steps} steps, {periods} periods\n")
    print("| | median step, ms | 99th percentile, ms | set-up, ms | peak memory, MB | biogas |")
    print("| --- " * 6 + "|")
    for name, own in figures.items():
        cells = [f"{x:,.1f} ({r:.1f}×)" for x, r in zip(own, own / figures[OURS], strict=True)]
        cells.append(f"{biogas[name]:,.3f} ({biogas[name] / biogas[OURS] - 1:+.4%})")
        print(f"| {name} | {' | '.join(cells)} |")


def whole_processes(folder: Path, repeats: int = 7) -> None:
    periodic, pickled = CASES / "four-tank-periodic.yaml", folder / "periodic.pickle"
    pickled.write_bytes(pickle.dumps(problem_of(periodic, 0)))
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
    parts = ("small", "large", "processes")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--periods", type=int, default=1000, help="for the four tanks")
    parser.add_argument("--turn", type=int, default=20, help="steps in each turn")
    arguments = parser.parse_args()
    wanted = [arguments.only] if arguments.only else parts
    with tempfile.TemporaryDirectory() as folder:
        if "small" in wanted:
            closed_loop(CASES / "four-tank-loop.yaml", arguments.periods, arguments.turn)
        if "large" in wanted:
            closed_loop(chain(40, 96, Path(folder)), 20, min(arguments.turn, 5))
        if "processes" in wanted:
            whole_processes(Path(folder))


if __name__ == "__main__":
    main()
