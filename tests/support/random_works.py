"""Seeded works of every make-up: any law, pumps between tanks, several users, with no holder."""

import numpy as np

from tests.support.random_plants import config_from


def random_works(seed, folder):
    rng = np.random.default_rng(seed)

    def maybe(share=0.5, **keys):
        return keys if rng.random() < share else {}

    law = str(rng.choice(["contois", "contois", "monod", "haldane"]))
    first = {"law": "first-order", "consumes": "food", "rate": rng.uniform(0.5, 6)}
    second = {"law": law, "consumes": "acids", "biomass": "bugs", "mu_max": rng.uniform(0.4, 0.9)}
    second |= {"half_saturation": 0.5, "yield": 0.04, "decay": 0.02, "gas_yield": 0.5}
    second |= {"inhibition": 5} if law == "haldane" else {}
    reactions = {"first": first | {"produces": {"acids": 0.7}, "gas_yield": 0.2}, "second": second}

    size, volume = int(rng.integers(1, 4)), 10 ** rng.uniform(1, 4)
    initial = {"food": 0.5, "acids": 0.1, "bugs": rng.uniform(0.5, 1.5)}
    tanks = {
        f"t{at}": {"volume": volume, "initial": initial}
        | maybe(max_acids=rng.uniform(0.3, 1))
        | maybe(0.2, min_retention=12)
        | maybe(0.2, max_loading=4)
        for at in range(size)
    }
    flow = volume / 20
    stores = {
        "thin": {"capacity": flow * rng.uniform(0.3, 2), "inflow": flow, "contents": {"food": 30}},
        "rich": {"capacity": flow, "inflow": 0.08 * flow, "contents": {"food": 200}},
    }
    stores["thin"] |= maybe(must_take=True)
    for store in stores.values():
        store["initial"] = store["capacity"] * rng.choice([0, 0.5, 1])
    feeders = {
        f"{name}_pump": {"from": name, "to": "t0", "max": most}
        | maybe(min_running=0.2 * most)
        | maybe(0.3, max_move=0.1 * most)
        | maybe(0.3, cost=rng.uniform(-5, 1))
        for name, most in (("thin", 3 * flow), ("rich", 0.5 * flow))
    }
    for at in range(1, size):
        tanks[f"t{at - 1}"]["overflow"] = f"t{at}"
    if size > 1 and rng.random() < 0.5:
        feeders["back"] = {"from": f"t{size - 1}", "to": "t0", "max": flow, "cost": 0.01}

    gas = 25 * flow
    engine = {"max": gas / 12 * rng.uniform(0.8, 2), "energy": 2, "price": {"column": "price"}}
    engine |= maybe(0.7, min_running=engine["max"] / 2, start_cost=gas / 1000)
    engine |= maybe(0.3, min_run=3 / 24)
    users = {"engine": engine} | maybe(boiler={"max": gas / 3, "demand": gas / 6})
    users |= maybe(0.3, spare=engine) | maybe(0.3, grid={"max": gas / 2, "price": 0.15})
    hours = np.arange(24)
    prices = 0.1 + 0.08 * np.sin(hours / 1.9) + rng.normal(0, 0.04, 24)
    rows = "".join(f"{hour / 24},{price}\n" for hour, price in zip(hours, prices, strict=True))
    (folder / "prices.csv").write_text(f"time,price\n{rows}")
    data = {
        "reactions": reactions,
        "series": {"file": "prices.csv", "repeat": True},
        "stores": stores,
        "tanks": tanks,
        "feeders": feeders,
        "gas": {"users": users} | maybe(0.8, holder={"capacity": gas * rng.uniform(0.05, 0.5)}),
        "control": {"period": float(rng.choice([1 / 96, 1 / 24, 1 / 24, 1 / 8])), "horizon": 2},
    }
    return config_from(data, folder)
