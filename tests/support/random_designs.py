"""Seeded small design problems, and their answers by trying every design as a plant of its own."""

from itertools import combinations, compress, permutations, product

import numpy as np

from mpc.errors import InfeasibleError, InputError
from mpc.workflows.planning import plan, steady
from tests.support.random_plants import config_from

LAWS = ("contois", "monod-constant-biomass", "monod")


def random_design(seed, *, decided=False, limited=False, trajectory=False, candidates=5):
    """Three or four tanks, in units that span six orders of magnitude from seed to seed."""
    rng = np.random.default_rng(seed)
    water, level, rate = (float(10 ** rng.uniform(*span)) for span in ((0, 4), (-3, 2), (-1, 1)))

    def about(value):
        return value * float(rng.uniform(0.4, 2.5))

    def sometimes(chance):
        return rng.random() < chance

    law, names = LAWS[seed % 3], [f"t{i}" for i in range(rng.integers(3, 5))]
    tanks = {}
    for name in names:
        tank = tanks[name] = {
            "volume": about(2 * water / rate),
            "water_in" if sometimes(0.4) else "water_out": about(1.5 * water),
            "substrate_in": about(2 * level),
            "biomass_in": about(level),
            "initial": {"substrate": about(level), "biomass": about(level)},
        }
        if law == "monod-constant-biomass":
            tank["fixed_biomass"] = about(level)
        for key in ("substrate_in", "biomass_in")[: 1 if "fixed_biomass" in tank else 2]:
            if decided and sometimes(0.6):
                tank[key] = {"base": 0.3 * tank[key]}
                if sometimes(0.6):
                    tank[key] |= {"min": 0.4 * level, "max": about(4 * level)}
        if sometimes(0.2):
            tank["growth"] = {"mu_max": about(rate), "yield": about(0.4)}
        if limited and sometimes(0.4):
            tank["max_substrate_out"] = about(3 * water * level)
        if limited and sometimes(0.2):
            tank["max_substrate"] = about(2 * level)

    def pipe(source, target):
        flow, diffusion = about(0.7 * water), about(0.3 * water) * sometimes(0.7)
        return {"from": source, "to": target, "flow": flow, "diffusion": diffusion}

    ways = list(permutations(names, 2))
    chosen = rng.integers(len(ways), size=candidates + 1)
    limits = {
        f"{key}_supply": {"max": about(3 * water * level)} for key in ("substrate", "biomass")
    }
    if limited and sometimes(0.5):
        limits["water_supply"] = {"max": about(1.0) ** 0.3 * 2.2 * water * len(names)}
    if limited and sometimes(0.5):
        limits["washout_margin"] = 0.05 * rate
    return {
        "growth": {
            "law": law,
            "mu_max": about(rate) * (3 if limited else 1),
            "half_saturation": about(1.0 if law == "contois" else level),
            "yield": about(0.4),
            "decay": 0.05 * rate * sometimes(0.3),
        },
        "tanks": tanks,
        "pipes": [pipe(*ways[chosen[0]])] if sometimes(0.5) else [],
        "limits": limits if decided or limited else {},
        "objective": {"tanks": names[sometimes(0.3) :]},
        "solver": {"bounds": "global" if sometimes(0.4) else "tight"},
        "control": {
            "period": 0.5 / rate,
            "steps": 4,
            "boundary": "periodic" if sometimes(0.3) else "initial",
            "scheme": "radau" if trajectory and sometimes(0.2) else "implicit-euler",
        },
        "design": {
            "budget": about(2.5),
            "candidates": [pipe(*ways[way]) | {"cost": about(1.0)} for way in chosen[1:]],
        },
    }


def brute_force(data, folder, trajectory=False):
    """The summary of every design that is allowed and works, by its candidates' numbers."""
    candidates, found = data["design"]["candidates"], {}
    plant = {key: value for key, value in data.items() if key != "design"}
    for chosen in product((False, True), repeat=len(candidates)):
        built = list(compress(candidates, chosen))
        if sum(pipe.get("cost", 1) for pipe in built) > data["design"]["budget"] or any(
            (a["from"], a["to"]) == (b["to"], b["from"]) for a, b in combinations(built, 2)
        ):
            continue
        pipes = [{key: value for key, value in pipe.items() if key != "cost"} for pipe in built]
        try:
            config = config_from(plant | {"pipes": [*data.get("pipes", []), *pipes]}, folder)
            summary = (plan if trajectory else steady)(config).summary
        except (InputError, InfeasibleError):
            continue
        found[tuple(int(at) + 1 for at in np.flatnonzero(chosen))] = summary
    return found
