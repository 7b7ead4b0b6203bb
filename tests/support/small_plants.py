"""Plants small enough to work out by hand, and a plan played back on the simulator."""

from pathlib import Path

import numpy as np
import yaml

from mpc.plants.twin import Twin

CASES = Path(__file__).parents[1] / "cases"
CONTOIS = {"law": "contois", "mu_max": 1, "half_saturation": 1, "yield": 1}


def chemostat(tank=(), **sections):
    """One Contois tank, half of it replaced each day. Its steady state is S = X = 1, r = 1/2."""
    own = {
        "volume": 1,
        "water_in": 0.5,
        "substrate_in": 2,
        "initial": {"substrate": 1, "biomass": 1},
    }
    return {
        "growth": CONTOIS,
        "tanks": {"t": own | dict(tank)},
        "control": {"period": 0.5, "horizon": 10},
    } | sections


def four_tanks(**sections):
    data = yaml.safe_load((CASES / "four-tank-loop.yaml").read_text())
    data["series"]["file"] = str(CASES / data["series"]["file"])
    return data | sections


def played_back(config, result):
    """The simulator's final state, and each tank's biogas, under a plan's feeds."""
    twin = Twin(config.model, config.initial_state(), config.horizon().period)
    for feeds, duration in zip(result.feeds, np.diff(result.times), strict=True):
        twin.period = duration
        twin.set_feeds(feeds)
        twin.advance(duration)
    return twin.state, twin.biogas
