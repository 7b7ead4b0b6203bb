"""Follow a stepped biogas set point on a plant that is not our model, beside a tuned PI controller.

    python -m benchmarks.adm1

The plant is ADM1 from the bsm2-python package, fed the BSM2 sludge, and its one sensor is the gas
meter. Both controllers dose a co-substrate every hour. Ours is fitted by `fit` to a log of 50 days
of random doses, and measures the sludge's present flow and strength but knows none to come. The PI
controller is tuned on the plant itself, on the very run that it is scored on.
"""

import argparse
import copy
import logging
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
from bsm2_python.bsm2.adm1_bsm2 import ADM1Reactor
from bsm2_python.bsm2.init import adm1init_bsm2 as adm1
from scipy.optimize import minimize

from mpc.config.load import load_config
from mpc.control.loop import Loop
from mpc.plants.protocol import Reading
from mpc.telemetry.files import write_csv
from mpc.workflows.fit import calibration, output
from mpc.workflows.recording.recording import load_recording

logging.basicConfig(force=True)  # Importing bsm2-python makes each line of any log print twice.

SLUDGE = Path(__file__).parents[2] / "shared" / "data" / "dynsludge_bsm2.csv"
HOURS, ROWS_AN_HOUR = 24, 4
SUBSTRATE_COLUMNS, SLOW_SUBSTRATE, FLOW, GAS = [1, 3], 3, 14, 50  # In ADM1Reactor's vectors.
METER_NOISE = 0.01
MOST_DOSE = 9000.0
LOGGED_DAYS = 50
# Above what the sludge's daily peak makes by itself, since no dose can take gas away.
SETPOINTS = (5200.0, 6200.0, 4900.0, 5700.0)
DAYS_A_SETPOINT, DAYS_TO_SETTLE = 10, 3
TOLERANCE = 0.03

CONFIG = f"""\
version: 1
growth: {{law: contois, mu_max: 0.4 / d, half_saturation: 3, yield: 0.1, gas_yield: 0.35 m3/kg}}
series: {{file: log.csv}}
tanks:
  digester:
    volume: {adm1.V_LIQ} m3
    water_in: {{column: flow}}
    substrate_in: {{base: {{column: sludge}}}}
limits:
  substrate_supply: {{max: {MOST_DOSE} kg/d}}
objective:
  track: [{{signal: biogas, setpoint: {{column: setpoint}}}}]
forecast: daily
control: {{period: 1 h, horizon: 2 d, steps: 12}}
"""


class Digester:
    """ADM1 as a `Plant`. The co-substrate enters as slowly degradable COD, in kg a day."""

    def __init__(self, sludge: np.ndarray) -> None:
        self._sludge = sludge[:, 1:]
        self._reactor = ADM1Reactor(
            adm1.DIGESTERINIT.copy(), adm1.DIGESTERPAR, adm1.INTERFACEPAR, adm1.DIM_D
        )
        self._random = np.random.default_rng(0)
        self.hour, self.dose, self.metered = 0, 0.0, np.nan

    def inflow(self) -> tuple[float, float]:
        """The sludge's flow and degradable COD as the hour begins."""
        row = self._row(0)
        return row[FLOW], row[SUBSTRATE_COLUMNS].sum() / 1000

    def advance(self) -> float:
        """Run an hour, and return its true mean biogas rate."""
        rates = []
        for quarter in range(ROWS_AN_HOUR):
            row = self._row(quarter).copy()
            row[SLOW_SUBSTRATE] += 1000 * self.dose / row[FLOW]
            rates.append(self._reactor.output(1 / 96, 0.0, row, adm1.t_op)[1][GAS])
        self.hour += 1
        self.metered = rates[-1] * (1 + METER_NOISE * self._random.standard_normal())
        return float(np.mean(rates))

    def read(self) -> dict[str, Reading]:
        flow, strength = self.inflow()
        values = {
            "biogas": self.metered,
            "digester.water_in": flow,
            "digester.substrate_in.base": strength,
        }
        return {name: Reading(value) for name, value in values.items()}

    def write(self, values: Mapping[str, float]) -> dict[str, str]:
        flow, strength = self.inflow()
        self.dose = flow * (values["digester.substrate_in"] - strength)
        return {}

    def close(self) -> None:
        """There is nothing to let go of."""

    def _row(self, quarter: int) -> np.ndarray:
        return self._sludge[(self.hour * ROWS_AN_HOUR + quarter) % (len(self._sludge) - 1)]


def logged_run(plant: Digester) -> list[list[float]]:
    """A new random dose every two days, as an operator's step test would have it."""
    doses = np.random.default_rng(1).uniform(0, MOST_DOSE, LOGGED_DAYS // 2).repeat(2 * HOURS)
    rows = []
    for hour, plant.dose in enumerate(doses):
        flow, strength = plant.inflow()
        rows.append(
            [hour / HOURS, flow, strength, strength + plant.dose / flow, plant.metered, 0.0]
        )
        plant.advance()
    return rows


def hourly_setpoints() -> np.ndarray:
    return np.repeat(SETPOINTS, DAYS_A_SETPOINT * HOURS)


def follow(plant: Digester, control: Callable[[int], object]) -> np.ndarray:
    """Each hour's error, as a share of its set point."""
    errors = []
    for hour, setpoint in enumerate(hourly_setpoints()):
        control(hour)
        errors.append(plant.advance() / setpoint - 1)
    return np.array(errors)


def follow_with_pi(plant: Digester, gain: float, reset_days: float) -> np.ndarray:
    """The velocity form, which starts without a bump and cannot wind up."""
    plant, setpoints = copy.deepcopy(plant), hourly_setpoints()
    last_error = 0.0

    def control(hour: int) -> None:
        nonlocal last_error
        error = setpoints[hour] - plant.metered
        move = gain * (error - last_error + error / (HOURS * reset_days))
        plant.dose, last_error = float(np.clip(plant.dose + move, 0, MOST_DOSE)), error

    return follow(plant, control)


def follow_with_mpc(plant: Digester, log: list[list[float]], folder: Path) -> np.ndarray:
    plant = copy.deepcopy(plant)
    header = ["time", "flow", "sludge", "digester.substrate_in", "biogas", "setpoint"]
    write_csv(folder / "log.csv", header, log)
    (folder / "plant.yaml").write_text(CONFIG)
    fitted = calibration.fit(load_recording(folder / "plant.yaml", folder / "log.csv"))
    output.write(fitted, folder / "fitted.yaml")
    for label, text in output.facts(fitted):
        print(f"{label:16} {text}")

    # The series' future holds the set points and nothing of the sludge.
    setpoints = enumerate(hourly_setpoints())
    planned = [[LOGGED_DAYS + hour / HOURS, *[np.nan] * 4, value] for hour, value in setpoints]
    write_csv(folder / "log.csv", header, log + planned)
    loop = Loop(load_config(folder / "fitted.yaml"), plant, active=True)

    def control(hour: int) -> None:
        record = loop.step(LOGGED_DAYS + hour / HOURS)
        if record.outcome != "ok":
            print(f"hour {hour} failed: {record.reason}")

    return follow(plant, control)


def settled_daily(errors: np.ndarray) -> np.ndarray:
    daily = errors.reshape(len(SETPOINTS), DAYS_A_SETPOINT, HOURS).mean(axis=2)
    return np.abs(daily[:, DAYS_TO_SETTLE:])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sludge", type=Path, default=SLUDGE, help="dynsludge_bsm2.csv")
    plant = Digester(np.loadtxt(parser.parse_args().sludge, delimiter=","))
    plant.dose = MOST_DOSE / 2
    for _ in range(LOGGED_DAYS * HOURS):
        plant.advance()
    log = logged_run(plant)
    with tempfile.TemporaryDirectory() as folder:
        ours = follow_with_mpc(plant, log, Path(folder))

    best = minimize(
        lambda logs: np.mean(settled_daily(follow_with_pi(plant, *np.exp(logs))) ** 2),
        np.log([2.0, 0.3]),
        method="Nelder-Mead",
        options={"maxfev": 20, "initial_simplex": np.log([[2, 0.3], [5, 0.3], [2, 0.12]])},
    )
    gain, reset_days = np.exp(best.x)
    print(f"\nPI: gain {gain:.3g} kg/m3, reset time {reset_days:.3g} d")
    print("            settled daily means: worst   mean   all hours: RMS")
    for name, errors in (("gradostat", ours), ("PI", follow_with_pi(plant, gain, reset_days))):
        daily, hourly = settled_daily(errors), np.sqrt(np.mean(errors**2))
        print(f"{name:10} {daily.max():27.2%} {daily.mean():6.2%} {hourly:16.2%}")
    raise SystemExit(int(settled_daily(ours).max() > TOLERANCE))


if __name__ == "__main__":
    main()
