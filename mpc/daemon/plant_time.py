"""Where the plant's clock stands when a process starts. From then on it runs monotonically."""

import time

from mpc.config.load import Config
from mpc.inputs.units import SECONDS_PER_DAY


def calendar_time(config: Config, speed: float) -> float | None:
    """Days since the series' origin, if it has timestamps and the plant lives in real time."""
    if config.origin is None or config.settings.opcua is None or speed != 1:
        return None
    return (time.time() - config.origin.timestamp()) / SECONDS_PER_DAY


def resumed_time(last_time: float, last_wall_time: float, speed: float) -> float:
    """A real plant went on while the daemon was down. A clock set back counts as a moment."""
    return last_time + max(time.time() - last_wall_time, 0.01) * speed / SECONDS_PER_DAY
