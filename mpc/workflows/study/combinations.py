"""The runs of a study: every combination of the varied values, with every seed."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import yaml

from mpc.config.files import table_files
from mpc.config.load import Config
from mpc.config.overrides import with_values
from mpc.errors import InputError
from mpc.workflows.simulation import checked_steps
from mpc.workflows.study.jobs import Job, RunResult, Shipped, digest

MAX_RUNS = 100_000
_SEED = "simulator.seed"


@dataclass(eq=False)
class Run:
    """A run whose values make no valid config has no job, and its outcome from the start."""

    values: Mapping[str, Any]
    seed: int
    job: Job | None = None
    outcome: RunResult | None = None


def parse_variations(options: Iterable[str]) -> dict[str, list[Any]]:
    """Each `KEY=a,b,c`, with the values read as the items of a YAML list."""
    variations = {}
    for option in options:
        key, _, text = (part.strip() for part in option.partition("="))
        try:
            values = yaml.load(f"[{text}]", yaml.BaseLoader)
        except yaml.YAMLError:
            values = None
        if not key or not isinstance(values, list) or not values:
            raise InputError(f"--vary {option}: give KEY=VALUE,VALUE, as in control.steps=12,24")
        if key in variations or len({repr(value) for value in values}) < len(values):
            raise InputError(f"--vary {key}: give each key, and each of its values, once")
        if key == _SEED:
            raise InputError(f"--vary {key}: give the number of seeds with --seeds")
        variations[key] = values
    return variations


def plan_runs(
    config: Config, variations: Mapping[str, Sequence[Any]], seeds: int, steps: int | None
) -> tuple[list[Run], dict[str, bytes]]:
    """The runs, and the tables that they need. Raises InputError if none of them can run."""
    if (count := seeds * math.prod(map(len, variations.values()))) > MAX_RUNS:
        raise InputError(
            f"that makes {count:,} runs; the limit is {MAX_RUNS:,}, so split the study"
        )
    runs: list[Run] = []
    blobs: dict[str, bytes] = {}
    faults: list[str] = []
    first_seed = config.settings.simulator.seed
    for combination in product(*variations.values()):
        values = dict(zip(variations, combination, strict=True))
        group = [Run(values, seed) for seed in range(first_seed, first_seed + seeds)]
        runs += group
        changes = {"solver.name": config.settings.solver.name} | values
        try:
            variant = with_values(config, changes)
            length, tables = checked_steps(variant, steps), _ship(variant, blobs)
        except InputError as error:
            faults += error.faults
            for run in group:
                run.outcome = RunResult(error=str(error))
        else:
            for run in group:
                run.job = Job(config.document, changes | {_SEED: str(run.seed)}, tables, length)
    if not any(run.job for run in runs):
        raise InputError(dict.fromkeys(faults))
    return runs, blobs


def _ship(config: Config, blobs: dict[str, bytes]) -> dict[str, Shipped]:
    tables = {}
    for location, file in table_files(config.document).items():
        if location[0] == "lab":  # Only a live plant reads it.
            continue
        key = ".".join(map(str, location))
        try:
            content = (config.path.parent / file).read_bytes()
        except OSError as error:
            raise InputError(f"{key}: cannot read {error.filename}: {error.strerror}") from None
        tables[key] = Shipped(file.name, digest(content))
        blobs[tables[key].digest] = content
    return tables
