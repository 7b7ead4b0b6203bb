"""One config brought to life: its plant, its solver's process and its loop."""

import logging
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from mpc.config.load import Config
from mpc.config.signals import tag_scales
from mpc.control.estimator.tuning import lab_delays
from mpc.control.loop import Loop, planner_arguments
from mpc.control.record import StepRecord
from mpc.control.supervisor import Outcome
from mpc.daemon.plant_time import calendar_time, resumed_time
from mpc.daemon.readiness import is_active, require_runnable
from mpc.daemon.solver_process import SolverProcess
from mpc.inputs.units import SECONDS_PER_DAY
from mpc.plants.protocol import PlantUnreachable
from mpc.telemetry.logs import event

if TYPE_CHECKING:
    from mpc.plants.opcua.plant import OpcUaPlant
    from mpc.plants.simulated import SimulatedPlant

logger = logging.getLogger(__name__)

_MEMORY_VERSION = 1
_LEAST_DEFAULT_DEADLINE = 1.0  # Seconds. A sped-up clock does not speed up the solver.


class Controller:
    """`time` is the plant's at the next step, if no period is skipped. Seconds are the wall's."""

    def __init__(self, config: Config, speed: float, while_waiting: Callable[[], None]) -> None:
        require_runnable(config)
        self.config, self.period, self._speed = config, config.horizon().period, speed
        self.period_seconds = self.period * SECONDS_PER_DAY / speed
        given = config.settings.supervisor.deadline
        deadline = max(self.period_seconds / 2, _LEAST_DEFAULT_DEADLINE)
        self.time = calendar_time(config, speed) or 0.0
        self.link: OpcUaPlant | None = None
        self._simulator: SimulatedPlant | None = None
        with ExitStack() as stack:
            self.solver = SolverProcess(
                planner_arguments(config),
                deadline if given is None else given * SECONDS_PER_DAY / speed,
                while_waiting,
            )
            stack.callback(self.solver.close)
            self._plant = self._make_plant()
            stack.callback(self._plant.close)
            self.loop = Loop(config, self._plant, active=is_active(config), planner=self.solver)
            self.solver.wait_until_ready()
            self.close = stack.pop_all().close

    def connect(self) -> None:
        """Shake hands now, so that the first step is on time. A server may well be absent."""
        with suppress(PlantUnreachable):
            self._plant.read()

    def step(self, skipped: int) -> StepRecord:
        """A real plant lives through skipped periods; the bundled simulator waits for us.

        Day 0 lasts until the plant first answers, so it does not matter which is started first.
        """
        if self._simulator is None and self.time:
            self.time += skipped * self.period
        record = self.loop.step(self.time)
        if self.time or record.readings or record.outcome != Outcome.UNREACHABLE:
            self.time += self.period
        if self._simulator is not None:
            self._simulator.advance(self.period)
        return record

    def memory(self) -> dict[str, Any] | None:
        """What `resume` needs, as of the step just taken. None if the plant has never answered."""
        if not self.time:
            return None
        memory = {
            "version": _MEMORY_VERSION,
            "tanks": list(self.config.model.network.tanks),
            "time": self.time - self.period,
            "wall_time": time.time(),
            "loop": self.loop.snapshot(),
        }
        if simulator := self._simulator:
            model, twin, values = self.config.model, simulator.twin, simulator.values()
            memory["simulator"] = {
                "time": twin.time,
                "state": twin.state.tolist(),
                "store_level": twin.store_level,
                "setpoints": {n: values[n] for n in (*model.feed_signals, *model.pumps.signals)},
            }
        return memory

    def resume(self, memory: Mapping[str, Any] | None, at: float | None = None) -> bool:
        """Carry on from another controller, at the plant time `at` or else by the wall clock.

        Returns whether its past is this one's too.
        """
        if memory is None or memory.get("version") != _MEMORY_VERSION:
            return False
        try:
            return self._resume(memory, at)
        except (LookupError, TypeError, ValueError) as error:
            logger.warning("What the last run left is damaged (%r): starting afresh", error)
            return False

    def _resume(self, memory: Mapping[str, Any], at: float | None) -> bool:
        same_tanks = memory["tanks"] == list(self.config.model.network.tanks)
        simulated, calendar = memory.get("simulator"), calendar_time(self.config, self._speed)
        if self._simulator is not None:
            if simulated and same_tanks:
                self._resume_simulator(self._simulator, simulated)
        elif calendar is not None and (at is None or abs(calendar - at) > 2 * self.period):
            self.time = calendar
        elif not simulated:
            self.time = at or resumed_time(memory["time"], memory["wall_time"], self._speed)
        same_plant = same_tanks and bool(simulated) == (self._simulator is not None)
        if not (same_plant and self.time > memory["time"]):
            logger.warning("The last run was of another plant or time: starting afresh")
            return False
        self.loop.restore(memory["loop"])
        logger.info("Resuming at day %g", self.time, extra=event("resume", day=self.time))
        return True

    def _resume_simulator(self, simulator: "SimulatedPlant", memory: Mapping[str, Any]) -> None:
        twin = simulator.twin
        self.time = twin.time = memory["time"]
        twin.state = np.array(memory["state"])
        if twin.store_level is not None and memory["store_level"] is not None:
            twin.store_level = memory["store_level"]
        simulator.advance(0.0)
        simulator.write(memory["setpoints"])

    def _make_plant(self) -> "OpcUaPlant | SimulatedPlant":
        if opcua := self.config.settings.opcua:
            from mpc.plants.opcua.plant import OpcUaPlant

            scales = tag_scales(opcua.tags, self.config.signals)
            self.link = OpcUaPlant(opcua, scales, lab=lab_delays(self.config))
            return self.link
        from mpc.plants.simulated import SimulatedPlant

        self._simulator = SimulatedPlant(self.config)
        return self._simulator
