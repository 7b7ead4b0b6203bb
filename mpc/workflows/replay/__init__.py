"""The real loop over a log: what it would have predicted, advised and earned."""

from mpc.workflows.replay.result import Replay
from mpc.workflows.replay.run import replay

__all__ = ["Replay", "replay"]
