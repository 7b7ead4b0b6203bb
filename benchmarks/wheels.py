"""The paper's wheels by `design`, and the hard ones also by the plain formulation on SCIP.

Times are of the processor, from the loaded config to the proof. The plain one takes minutes.
"""

import sys
import time

import numpy as np
from pyscipopt import Model, quicksum

from benchmarks.plants import CASES
from mpc import design, load_config
from mpc.config.load import Config

KNOWN = {
    "wheel-hard-8": (50.8105, 50.8115),
    "wheel-hard-11": (105.0805, 105.0815),
    "wheel-easy-20": (302.6805, 302.6815),
    "wheel-easy-60": (2720.91, 2721.18),
}
LEAST_SPEEDUP = 3
# A hundred times what `design` is held to, in the plain formulation's favour.
PLAIN_GAP = 1e-4


def plain(config: Config) -> float:
    """A wheel's optimum with Lemma 2's bounds, McCormick's products and SCIP's own cones."""
    plant, mean = config.model, config.model.schedule.mean()
    network, feeds = plant.network, mean.base[0]
    mu_max, half_saturation, biomass_yield = (
        plant.reactions[key][0] for key in ("mu_max", "half_saturation", "yield")
    )
    tanks, pipes = range(network.size), range(len(network.pipes))
    low = [0.0, feeds[1].min()]
    high = [feeds[0].max(), (feeds[1] + biomass_yield * feeds[0]).max()]

    model = Model()
    model.hideOutput()
    model.setParam("limits/gap", PLAIN_GAP)
    built = [model.addVar(vtype="B") for _ in pipes]
    state = [[model.addVar(lb=low[k], ub=high[k]) for _ in tanks] for k in (0, 1)]
    growth = [model.addVar() for _ in tanks]

    def product(pipe, species, tank):
        value, on, c = model.addVar(), built[pipe], state[species][tank]
        model.addCons(value >= low[species] * on)
        model.addCons(value <= high[species] * on)
        model.addCons(c - value >= low[species] * (1 - on))
        model.addCons(c - value <= high[species] * (1 - on))
        return value

    water_in = mean.given_water[0].tolist()
    piped = [[0.0 for _ in tanks] for _ in state]
    for pipe, source, target in zip(pipes, network.source, network.target, strict=True):
        flow, diffusion = mean.rated_flow[0, pipe], mean.rated_diffusion[0, pipe]
        water_in[source] += flow * built[pipe]
        water_in[target] -= flow * built[pipe]
        for species in (0, 1):
            sent, received = product(pipe, species, source), product(pipe, species, target)
            mass = flow * sent + diffusion * (sent - received)
            piped[species][source] -= mass
            piped[species][target] += mass
        for back in np.flatnonzero((network.source == target) & (network.target == source)):
            if back > pipe:
                model.addCons(built[pipe] + built[back] <= 1)

    for tank in tanks:
        model.addCons(water_in[tank] >= 0)
        for species, made in enumerate((-1 / biomass_yield[tank], 1.0)):
            entering = water_in[tank] * feeds[species, tank] + piped[species][tank]
            leaving = mean.given_water[0, tank] * state[species][tank]
            model.addCons(entering + made * network.volume[tank] * growth[tank] == leaving)
        a = mu_max[tank] / half_saturation[tank] * state[0][tank]
        b = mu_max[tank] * state[1][tank]
        side, height = model.addVar(lb=None), model.addVar()
        model.addCons(side == a - b)
        model.addCons(height == a + b - 2 * growth[tank])
        model.addCons(side**2 + 4 * growth[tank] ** 2 <= height**2)
    cost = quicksum(plant.candidates.cost[pipe] * built[pipe] for pipe in pipes)
    model.addCons(cost <= plant.candidates.budget)
    model.setObjective(quicksum(network.volume[tank] * growth[tank] for tank in tanks), "maximize")
    model.optimize()
    return model.getObjVal()


def timed(solve, config: Config):
    started = time.process_time()
    return solve(config), time.process_time() - started


def main() -> None:
    print("| case | binaries | objective | gap | design, s | plain | plain, s | ratio |")
    print("| --- " * 8 + "|")
    passed = True
    for case, (least, most) in KNOWN.items():
        config = load_config(CASES / f"{case}.yaml")
        result, seconds = timed(design, config)
        objective, gap = result.summary["objective"], result.summary["gap"]
        passed &= result.summary["complete"] and least <= objective <= most
        beside = "| | |"
        if "hard" in case:
            other, other_seconds = timed(plain, config)
            beside = f"{other:.3f} | {other_seconds:.1f} | {other_seconds / seconds:.0f} |"
            passed &= abs(other / objective - 1) <= PLAIN_GAP
            passed &= case != "wheel-hard-11" or other_seconds >= LEAST_SPEEDUP * seconds
        binaries = len(config.model.candidates.cost)
        ours = f"{binaries} | {objective:.3f} | {gap:.0e} | {seconds:.1f}"
        print(f"| {case} | {ours} | {beside}", flush=True)
    sys.exit(not passed)


if __name__ == "__main__":
    main()
