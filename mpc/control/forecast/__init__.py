"""What the controller expects of the horizon. docs/estimation.md is the reference."""

from mpc.control.forecast.forecaster import Forecaster, knowledge_of_future

__all__ = ["Forecaster", "knowledge_of_future"]
