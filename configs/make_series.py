"""Write the examples' series: `python configs/make_series.py`. All of it is synthetic."""

import csv
from collections.abc import Mapping
from pathlib import Path

import numpy as np


def four_tanks() -> dict[str, np.ndarray]:
    """The paper's feeds for its periods t = 1 … 1000. Period t starts at time t − 1."""
    t = np.arange(1, 1001)
    angle = 4 * np.pi * t / 1000
    return {
        "time": t - 1,
        "s1": 1 + np.sin(angle),
        "s3": np.where((t > 250) & (t <= 750), 0.5, 0.0),
        "s4": 1 + np.cos(angle),
    }


def digesters() -> dict[str, np.ndarray]:
    """Four weeks of sludge by the hour: a daily wave, quieter weekends and one storm."""
    day = np.arange(28 * 24) / 24
    random = np.random.default_rng(1)

    def wander(size: float) -> np.ndarray:
        noise = np.convolve(random.normal(size=len(day) + 23), np.hanning(24), "valid")
        return 1 + size * noise / noise.std()

    wave = np.sin(2 * np.pi * (day - 0.3))
    weekend = day % 7 >= 5
    storm = np.exp(-(((day - 10) / 1.2) ** 2))
    flow = 9 * (1 + 0.15 * wave - 0.12 * weekend + 0.5 * storm) * wander(0.03)
    strength = 32 * (1 + 0.05 * wave - 0.1 * weekend - 0.35 * storm) * wander(0.04)
    return {"time": day, "flow": flow.round(2), "cod": strength.round(2)}


def price_and_store() -> dict[str, np.ndarray]:
    """One week by the hour: a price that peaks each evening, and two tankers of 6 t."""
    hour = np.arange(7 * 24)
    clock = hour % 24

    def peak(at: float, width: float) -> np.ndarray:
        return np.exp(-(((clock - at) / width) ** 2))

    price = 0.22 + 0.1 * peak(8, 1.5) - 0.14 * peak(13, 2.5) + 0.45 * peak(19, 2.2)
    tanker = np.isin(hour, (9, 3 * 24 + 9))
    return {"time": hour / 24, "price": price.round(3), "delivered": 6.0 * tanker}


def write(name: str, columns: Mapping[str, np.ndarray]) -> None:
    with Path(__file__).with_name(name).open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        for row in zip(*columns.values(), strict=True):
            writer.writerow(f"{round(float(value), 9):.12g}" for value in row)


if __name__ == "__main__":
    write("four-tanks.csv", four_tanks())
    write("digesters.csv", digesters())
    write("price-and-store.csv", price_and_store())
