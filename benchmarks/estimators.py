"""Why the estimator is a Kalman filter: its error and time beside a moving-horizon estimator's.

    python -m benchmarks.estimators

Both watch the same runs of the four tanks, with biomass unmeasured, 5% noise and mu_max 25% off,
and use the same model and the same noise. A second table shows how the filter's time scales.
"""

import tempfile
from collections import deque
from pathlib import Path
from time import process_time

import casadi as ca
import numpy as np

from benchmarks.plants import CASES, chain
from mpc.config.load import Config, build_config
from mpc.config.sensing import measured_kinds
from mpc.control.estimator.belief import Belief
from mpc.control.estimator.dynamics import Dynamics, substeps
from mpc.control.estimator.kalman import KalmanFilter
from mpc.control.estimator.layout import Layout, packed_numbers
from mpc.control.estimator.tuning import Tuning
from mpc.inputs.document import read_document
from mpc.plants.simulated import SimulatedPlant

STEPS, SETTLING, SEEDS = 150, 30, 3
WINDOW, ITERATIONS = 10, 2


class MovingHorizon:
    """Multiple shooting over the last `WINDOW` periods, by warm-started Gauss–Newton steps.

    The arrival cost is the filter's belief at the window's start, as is usual.
    """

    def __init__(self, config: Config) -> None:
        model, period = config.model, config.horizon().period
        self._tuning, self._size = Tuning.of(config), model.network.size
        layout = Layout(model)
        dynamics, kinetics = Dynamics(model, layout), packed_numbers(model.reactions)
        self._unknowns = layout.made * self._size
        start = ca.MX.sym("start", self._unknowns)
        inputs = ca.MX.sym("inputs", dynamics.inputs.numel())
        end = point = ca.vertcat(start, ca.DM.zeros(self._size))
        count = substeps(5 * period)
        for _ in range(count):
            end = dynamics.substep(end, inputs, kinetics, period / count)
        end = end[: self._unknowns]
        gas = ca.Function("gas", [dynamics.point, dynamics.numbers], [dynamics.gas_rate])
        signals = ca.vertcat(start[: 2 * self._size], gas(point, kinetics))
        signals = ca.vertcat(signals, ca.sum1(signals[2 * self._size :]))
        self._step = ca.Function("step", [start, inputs], [end, ca.jacobian(end, start)]).expand()
        self._sense = ca.Function("sense", [start], [signals, ca.jacobian(signals, start)]).expand()
        self._walk = np.repeat(list(self._tuning.drift.values()), self._size) * np.sqrt(period)
        self._window: deque = deque(maxlen=WINDOW + 1)
        self._points: deque = deque(maxlen=WINDOW + 1)

    def update(self, prior: Belief, inputs: np.ndarray, measured: np.ndarray) -> np.ndarray:
        """`prior` is the filter's belief before `measured`; `inputs` led up to it."""
        self._window.append((prior, inputs, measured))
        self._points.append(prior.point[:-1].ravel())
        points = np.array(self._points)
        for _ in range(ITERATIONS):
            points -= self._gauss_newton_step(points)
            points[:, : 2 * self._size] = np.maximum(points[:, : 2 * self._size], 1e-9)
        self._points = deque(points, maxlen=WINDOW + 1)
        return points[-1, : 2 * self._size].reshape(2, -1)

    def _gauss_newton_step(self, points: np.ndarray) -> np.ndarray:
        count, n = points.shape
        hessian, gradient = np.zeros((count * n, count * n)), np.zeros(count * n)

        def add(at: int, error: np.ndarray, slopes: np.ndarray, covariance: np.ndarray) -> None:
            place = slice(at * n, at * n + slopes.shape[1])
            weighted = np.linalg.solve(covariance + 1e-14 * np.eye(len(error)), slopes).T
            hessian[place, place] += weighted @ slopes
            gradient[place] += weighted @ error

        arrival = self._window[0][0]
        add(0, points[0] - arrival.point[:-1].ravel(), np.eye(n), arrival.covariance[0, :n, :n])
        for at, (prior, inputs, measured) in enumerate(self._window):
            seen = np.isfinite(measured)
            signals, slopes = (x.full()[seen] for x in self._sense(points[at]))
            noise = self._tuning.noise[seen] * signals.ravel()
            add(at, signals.ravel() - measured[seen], slopes, np.diag(noise**2))
            if at:
                end, slopes = (x.full() for x in self._step(points[at - 1], inputs))
                half = np.diag((self._walk * prior.usual[:-1].ravel()) ** 2 / 2)
                walk = slopes @ half @ slopes.T + half
                add(at - 1, points[at] - end.ravel(), np.c_[-slopes, np.eye(n)], walk)
        return np.linalg.solve(hessian, gradient).reshape(count, n)


def mismatched(path: Path, seed: int, factor: float) -> Config:
    document = read_document(path)
    document.data["simulator"] = {
        "seed": seed,
        "noise": "5%",
        "sensors": ["substrate", "biogas"],
        "factors": {"mu_max": factor, "initial_biomass": 1.5},
    }
    return build_config(path, document)


def recorded(config: Config, steps: int) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The inputs, measurements and true state of each period, under doses that change."""
    plant, model, rows = SimulatedPlant(config), config.model, []
    random = np.random.default_rng(config.settings.simulator.seed)
    for dose in random.uniform(0.1, 1, (steps // 5, 2, model.network.size)).repeat(5, axis=0):
        now = model.schedule.at(plant.twin.time)
        feeds = now.base[0] + dose * model.decided
        plant.write(dict(zip(model.feed_signals, feeds[model.decided], strict=True)))
        plant.advance(1.0)
        readings = plant.read()
        measured = [readings[x].value if x in readings else np.nan for x in measured_kinds(model)]
        rows.append(
            (Layout(model).packed_inputs(now, feeds)[0], np.array(measured), plant.twin.state)
        )
    return rows


def watched(config: Config, steps: int, horizon: MovingHorizon | None) -> list[np.ndarray]:
    """For each estimator, (steps, 3): squared relative errors of S and X, and seconds."""
    rows = recorded(config, steps)
    kalman = KalmanFilter(config.model, Tuning.of(config))
    belief = kalman.start(rows[0][0], np.full(len(rows[0][1]), np.nan))
    results: list[list] = [[], []]
    for inputs, measured, truth in rows:
        started = process_time()
        prior = kalman.predict(belief, inputs, 1.0)
        belief = kalman.correct(prior, measured).belief
        errors = np.mean((belief.point[:2] / truth - 1) ** 2, axis=1)
        results[0].append([*errors, process_time() - started])
        if horizon:
            errors = np.mean((horizon.update(prior, inputs, measured) / truth - 1) ** 2, axis=1)
            results[1].append([*errors, process_time() - started])
    return [np.array(result) for result in results]


def main() -> None:
    runs = []
    for seed in range(SEEDS):
        for factor in (0.75, 1.25):
            config = mismatched(CASES / "four-tank-loop.yaml", seed, factor)
            runs.append(watched(config, STEPS, MovingHorizon(config)))
    settled = np.array(runs)[:, :, SETTLING:]
    times = np.median(settled[..., 2], axis=(0, 2))
    print("                RMS error: substrate  biomass   median ms   ratio")
    for at, name in enumerate(("Kalman filter", "moving horizon")):
        substrate, biomass = np.sqrt(settled[:, at, :, :2].mean(axis=(0, 1)))
        cost = f"{1e3 * times[at]:11.2f} {times[at] / times[0]:7.1f}"
        print(f"{name:15} {substrate:20.2%} {biomass:8.2%} {cost}")

    print("\ntanks in a chain   median ms   ratio to a tenth as many")
    before = None
    with tempfile.TemporaryDirectory() as folder:
        for tanks in (4, 40, 400):
            config = mismatched(chain(tanks, 4, Path(folder)), 0, 0.75)
            seconds = np.median(watched(config, 30, None)[0][:, 2])
            ratio = f"{seconds / before:.1f}" if before else ""
            print(f"{tanks:16} {1e3 * seconds:11.2f} {ratio:>7}")
            before = seconds


if __name__ == "__main__":
    main()
