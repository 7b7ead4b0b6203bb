"""Plants of any size for the benchmarks, as config files."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from mpc.config.examples import example_path
from mpc.inputs.document import read_document

CASES = Path(__file__).parents[1] / "tests" / "cases"


def variant(source: Path, target: Path, **sections: Any) -> Path:
    """A config with some sections replaced, or with None removed."""
    config = read_document(source).data | sections
    if "series" in config:
        config["series"]["file"] = str(source.parent / config["series"]["file"])
    target.write_text(json.dumps({key: part for key, part in config.items() if part is not None}))
    return target


def measured_works(folder: Path, *, switching: bool, **sections: Any) -> Path:
    """The bundled works with every state measured, and an engine that may be made continuous."""
    source = example_path("works")
    gas = read_document(source).data["gas"]
    for key in () if switching else ("min_running", "start_cost", "min_run"):
        del gas["users"]["engine"][key]
    bare = dict.fromkeys(("opcua", "guards", "estimator", "simulator"))
    return variant(source, folder / f"works-{switching}.yaml", gas=gas, **bare | sections)


def chain(tanks: int, steps: int, folder: Path) -> Path:
    """Tanks in a row, each with its own wave of substrate, that share a supply of biomass."""
    days = np.arange(200)
    waves = 1 + np.sin(2 * np.pi * (days[:, None] / 200 + np.arange(8) / 8))
    np.savetxt(folder / "waves.csv", np.c_[days, waves], delimiter=",", fmt="%.9f")
    config = {
        "version": 1,
        "growth": {"law": "contois", "mu_max": 1, "half_saturation": 1, "yield": 1},
        "tanks": {
            f"t{tank}": {
                "volume": 1 + tank % 3 / 2,
                "water_in": 1.5 if tank == 0 else 1,
                "substrate_in": {"column": 2 + tank % 8},
                "biomass_in": {"min": 0},
                "initial": {"substrate": 0.5, "biomass": 1},
            }
            for tank in range(tanks)
        },
        "pipes": [
            {"from": f"t{tank}", "to": f"t{tank + 1}", "flow": 1, "diffusion": 0.3}
            for tank in range(tanks - 1)
        ],
        "series": {"file": "waves.csv", "repeat": True},
        "limits": {"biomass_supply": {"max": 0.75 * tanks}},
        "control": {"period": 1, "horizon": steps, "steps": steps},
    }
    path = folder / f"chain-{tanks}-by-{steps}.yaml"
    path.write_text(json.dumps(config))
    return path
