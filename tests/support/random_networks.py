"""Seeded chains of reactions in networks of tanks, and their optimum found from the YAML alone."""

import casadi
import numpy as np

LAWS = ("contois", "contois", "monod", "haldane", "first-order")


def random_network(seed):
    """1 to 4 reactions in 1 to 6 tanks. With an odd seed, a limit on an intermediate binds."""
    rng = np.random.default_rng(seed)
    limited = seed % 2 == 1
    count, size = int(rng.integers(1 + limited, 5)), int(rng.integers(1, 7))
    reactions, initial = {}, {}
    for at in range(count):
        law = str(rng.choice(LAWS))
        reaction = {"law": law, "consumes": f"s{at}", "gas_yield": rng.uniform(0.05, 0.5)}
        initial[f"s{at}"] = rng.uniform(0.05, 0.4)
        if law == "first-order":
            reaction["rate"] = rng.uniform(0.3, 2)
        else:
            reaction |= {"biomass": f"x{at}", "mu_max": rng.uniform(0.4, 3)}
            reaction |= {"half_saturation": rng.uniform(0.3, 2), "yield": rng.uniform(0.04, 0.2)}
            reaction["decay"] = rng.uniform(0, 0.04)
            initial[f"x{at}"] = rng.uniform(0.5, 2)
        if law == "haldane":
            reaction["inhibition"] = rng.uniform(10, 40)
        if at + 1 < count:
            reaction["produces"] = {f"s{at + 1}": rng.uniform(0.5, 0.8)}
        reactions[f"r{at}"] = reaction

    tanks, pipes, water = {}, [], np.zeros(size)
    for at in range(size):
        volume = rng.uniform(500, 3000)
        tank = {"volume": volume, "water_in": volume * rng.uniform(0.02, 0.06), "initial": initial}
        tanks[f"t{at}"] = tank | {"s0_in": {"base": rng.uniform(0, 3), "max": rng.uniform(30, 90)}}
        water[at] += tank["water_in"]
        if at + 1 < size:
            target, flow = int(rng.integers(at + 1, size)), water[at] * rng.uniform(0.2, 0.9)
            water[target] += flow
            diffusion = rng.choice([0, 0.2]) * flow
            pipes.append(
                {"from": f"t{at}", "to": f"t{target}", "flow": flow, "diffusion": diffusion}
            )
    supply = 30 * sum(tank["water_in"] for tank in tanks.values())
    data = {
        "reactions": reactions,
        "tanks": tanks,
        "pipes": pipes,
        "limits": {"s0_supply": {"max": supply}},
        "control": {"period": 0.5, "horizon": 4, "steps": 8},
    }
    if limited:
        # Halfway between what the best plan reaches and what no dose at all does.
        fed, starved = (optimum(data, dose)[1]["s1"].max(axis=1) for dose in (1.0, 0.0))
        for tank, high, low in zip(tanks.values(), fed, starved, strict=True):
            tank["max_s1"] = max((high + low) / 2, 1.02 * low)
    return data


def optimum(data, share_of_supply=1.0):
    """The most biogas by implicit Euler and IPOPT, and each species (tanks, steps) under it."""
    tanks, steps, h = (
        list(data["tanks"].values()),
        data["control"]["steps"],
        data["control"]["period"],
    )
    opti, gas = casadi.Opti(), 0
    species = {name: opti.variable(len(tanks), steps) for name in tanks[0]["initial"]}
    feeds, doses = opti.variable(len(tanks), steps), 0
    for at, tank in enumerate(tanks):
        c = {name: each[at, :] for name, each in species.items()}
        gain = {name: -tank["water_in"] * each for name, each in c.items()}
        gain["s0"] += tank["water_in"] * feeds[at, :]
        for pipe in data["pipes"]:
            source, target = int(pipe["from"][1:]), int(pipe["to"][1:])
            for name, each in species.items():
                if at == target:
                    gain[name] += (pipe["flow"] + pipe["diffusion"]) * (each[source, :] - c[name])
                if at == source:
                    gain[name] += pipe["diffusion"] * (each[target, :] - c[name])
        for reaction in data["reactions"].values():
            eaten = tank["volume"] * _consumption(reaction, c)
            gain[reaction["consumes"]] -= eaten
            for name, made in reaction.get("produces", {}).items():
                gain[name] += made * eaten
            if x := reaction.get("biomass"):
                gain[x] += reaction["yield"] * eaten - reaction["decay"] * tank["volume"] * c[x]
            gas += h * reaction["gas_yield"] * casadi.sum2(eaten)
        for name, each in c.items():
            before = casadi.horzcat(tank["initial"][name], each[:-1])
            opti.subject_to(each - before == h * gain[name] / tank["volume"])
            opti.subject_to(opti.bounded(0, each, tank.get(f"max_{name}", np.inf)))
            opti.set_initial(each, tank["initial"][name])
        opti.subject_to(opti.bounded(tank["s0_in"]["base"], feeds[at, :], tank["s0_in"]["max"]))
        doses += tank["water_in"] * (feeds[at, :] - tank["s0_in"]["base"])
    opti.subject_to(doses <= share_of_supply * data["limits"]["s0_supply"]["max"] + 1e-6)
    opti.minimize(-gas / 1e3)
    quiet = {"print_level": 0, "sb": "yes", "bound_relax_factor": 0.0, "tol": 1e-9}
    opti.solver("ipopt", {"print_time": False}, quiet)
    found = opti.solve()
    return found.value(gas), {name: np.atleast_2d(found.value(c)) for name, c in species.items()}


def _consumption(reaction, c):
    s = c[reaction["consumes"]]
    if reaction["law"] == "first-order":
        return reaction["rate"] * s
    x, half = c[reaction["biomass"]], reaction["half_saturation"]
    saturation = half * x + s if reaction["law"] == "contois" else half + s
    saturation += s**2 / reaction.get("inhibition", np.inf)
    return reaction["mu_max"] * s * x / saturation / reaction["yield"]
