"""A nonlinear gradostat to control, written apart from the optimiser so as to be a check on it."""

from plant_sim.gradostat import Inputs, Simulator, Tank
from plant_sim.integration import SimulationError

__all__ = ["Inputs", "SimulationError", "Simulator", "Tank"]
