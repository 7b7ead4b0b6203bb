"""An extended Kalman filter for the plant's state. docs/estimation.md is the reference."""

from mpc.control.estimator.estimator import Estimator

__all__ = ["Estimator"]
