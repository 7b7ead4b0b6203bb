"""Fit the config to each scenario's log, and score the controller against the rivals.

    python -m benchmarks.proving_ground [SCENARIO ...] [--folder DIR]

A scenario's past and its rivals' scores are kept in the folder, and so is the fit unless `--refit`.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import argparse
import copy
import csv
import json
import pickle
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Any

import mpc
from benchmarks.proving_ground.rivals import level_following, price_scheduling
from benchmarks.proving_ground.scenarios import SCENARIOS, config_text
from benchmarks.proving_ground.trial import START, TRIAL_DAYS, score, with_history, write_files
from benchmarks.proving_ground.works import Scenario, Works
from mpc.config.load import Config
from mpc.config.overrides import with_values

RIVALS = {"level following": level_following, "price scheduling": price_scheduling}
COLUMNS = {
    "revenue": ("EUR", ",.0f"),
    "ratio": ("× scheduling", ".3f"),
    "flared": ("flared, m3", ",.0f"),
    "starts": ("starts", ".0f"),
    "trips": ("trips", ".0f"),
    "sludge.refused": ("sludge refused, m3", ".1f"),
    "waste.refused": ("waste refused, m3", ".0f"),
    "most_acids": ("most acids, g/L", ".2f"),
    "least_ph": ("least pH", ".2f"),
}


def past(scenario: Scenario, folder: Path) -> tuple[Works, Path]:
    """The works on the first day of the trial, and the folder of its log and config."""
    # An upset begins within the trial, so it shares its past with the healthy works.
    calm = replace(scenario, upset=Scenario().upset)
    home = folder / next(name for name, each in SCENARIOS.items() if each == calm)
    if not (stored := home / "works.pickle").exists():
        home.mkdir(parents=True, exist_ok=True)
        works, log = with_history(calm)
        write_files(home, works, log)
        (home / "works.yaml").write_text(config_text(calm))
        stored.write_bytes(pickle.dumps(works))
    works = pickle.loads(stored.read_bytes())
    works.scenario = scenario
    return works, home


def rivals_scores(works: Works, days: int, stored: Path) -> dict[str, dict[str, float]]:
    if not stored.exists():
        copies = {name: copy.deepcopy(works) for name in RIVALS}
        scores = {name: score(own, RIVALS[name](own), days)[0] for name, own in copies.items()}
        stored.write_text(json.dumps(scores))
    return json.loads(stored.read_text())


def fitted(home: Path, again: bool) -> Path:
    if again or not (home / "works-fitted.yaml").exists():
        (home / "works-fitted.yaml").unlink(missing_ok=True)
        files, started = (str(home / name) for name in ("works.yaml", "log.csv")), time.monotonic()
        command = [sys.executable, "-m", "mpc.cli", "fit", *files]
        (home / "fit.txt").write_bytes(subprocess.check_output(command))
        print(f"Fitted {home.name} in {time.monotonic() - started:.0f} s", file=sys.stderr)
    return home / "works-fitted.yaml"


def controlled(works: Works, config: Config, days: int) -> tuple[dict[str, float], list[dict]]:
    """The score, and for each hour the truth beside what the controller asked for and said."""
    controller, steps = mpc.Controller(config), []

    def control(hour: int, readings: dict[str, float]) -> dict[str, float]:
        started = time.perf_counter()
        result = controller.step(hour / 24, readings)
        steps.append(
            {"time": hour / 24, "price": works.price(hour), "outcome": result.outcome}
            | {"seconds": time.perf_counter() - started, "alarms": " ".join(result.alarms)}
            | {f"{name}.asked": value for name, value in result.setpoints.items()}
            | {f"{name}.level": store.level for name, store in works.stores.items()}
        )
        return dict(result.setpoints)

    result, truths = score(works, control, days)
    return result, [step | truth for step, truth in zip(steps, truths, strict=True)]


def remarks(hours: list[dict[str, Any]]) -> str:
    alarms: dict[str, list[float]] = {}
    for hour in hours:
        for kind in hour["alarms"].split():
            alarms.setdefault(kind, []).append(hour["time"] - START)
    notes = [f"{sum(hour['outcome'] != 'ok' for hour in hours)} failed steps"]
    notes.append(f"median {1000 * median(hour['seconds'] for hour in hours):.0f} ms")
    notes += [f"{kind} for {len(at)} h from day {at[0]:.1f}" for kind, at in alarms.items()]
    return "; ".join(notes)


def write_trace(path: Path, hours: list[dict[str, Any]]) -> None:
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(key for hour in hours for key in hour)))
        writer.writeheader()
        writer.writerows(hours)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", help=f"all, or some of {', '.join(SCENARIOS)}")
    parser.add_argument("--folder", type=Path, default=Path("out/proving-ground"))
    parser.add_argument(
        "--days", type=int, default=TRIAL_DAYS, choices=range(1, TRIAL_DAYS + 1), metavar="N"
    )
    parser.add_argument("--refit", action="store_true")
    parser.add_argument("--unfitted", action="store_true", help="control with the guessed kinetics")
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="in the config"
    )
    parser.add_argument("--rivals-only", action="store_true")
    arguments = parser.parse_args()
    if arguments.scenarios == ["all"]:
        arguments.scenarios = list(SCENARIOS)
    if unknown := set(arguments.scenarios) - set(SCENARIOS):
        parser.error(f"no scenario {', '.join(sorted(unknown))}; see --help")
    return arguments


def main() -> None:
    arguments, refitted = parse_arguments(), set()
    print("| scenario | run by |", *(f"{title} |" for title, _ in COLUMNS.values()), "|")
    print("| --- " * (len(COLUMNS) + 3) + "|")
    for name in arguments.scenarios or ("healthy", "upset"):
        works, home = past(SCENARIOS[name], arguments.folder)
        scores = rivals_scores(works, arguments.days, home / f"rivals-{name}-{arguments.days}.json")
        notes = {}
        if not arguments.rivals_only:
            again = arguments.refit and home not in refitted
            refitted.add(home)
            path = home / "works.yaml" if arguments.unfitted else fitted(home, again)
            changes = dict(change.split("=", 1) for change in arguments.set)
            config = with_values(mpc.load_config(path), changes)
            scores["gradostat"], hours = controlled(works, config, arguments.days)
            write_trace(arguments.folder / f"trace-{name}.csv", hours)
            notes["gradostat"] = remarks(hours)
        for who, own in scores.items():
            figures = own | {"ratio": own["revenue"] / scores["price scheduling"]["revenue"]}
            cells = [f"{figures[key]:{form}} |" for key, (_, form) in COLUMNS.items()]
            print(f"| {name} | {who} |", *cells, f"{notes.get(who, '')} |", flush=True)


if __name__ == "__main__":
    main()
