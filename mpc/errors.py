"""The errors a user can cause or meet. Each maps to one exit code of the command."""

from collections.abc import Iterable


class GradostatError(Exception):
    """Something went wrong that the message explains; no traceback is needed."""

    exit_code = 1


class InputError(GradostatError):
    """A config, table or argument is wrong. Each fault names its place and its remedy."""

    exit_code = 2

    def __init__(self, faults: str | Iterable[str]) -> None:
        self.faults = (faults,) if isinstance(faults, str) else tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(self.faults)


class InfeasibleError(GradostatError):
    """No decision meets every limit. The message names the limits that conflict."""

    exit_code = 3


class SolverError(GradostatError):
    """No solver returned an answer that passed the check against the constraints."""
