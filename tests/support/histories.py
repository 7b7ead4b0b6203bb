"""Seeded runs of a state machine that drives the loop."""

from hypothesis import HealthCheck, settings
from hypothesis.stateful import run_state_machine_as_test


def explore(machine, plant, examples):
    """Run `machine(plant, modes)`, and return the modes that its histories went through."""
    modes = set()
    run_state_machine_as_test(
        lambda: machine(plant, modes),
        settings=settings(
            derandomize=True,
            database=None,
            deadline=None,
            max_examples=examples,
            stateful_step_count=25,
            suppress_health_check=list(HealthCheck),
        ),
    )
    return modes
