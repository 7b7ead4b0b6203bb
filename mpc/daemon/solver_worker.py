"""The solver's own process: `python -m mpc.daemon.solver_worker FD PARENT`.

The first message holds the planner's arguments, and each later one a `Situation`. Each is answered
by its result or its error, and by what was logged meanwhile.
"""

import ctypes
import logging
import os
import signal
import sys
from contextlib import suppress
from logging.handlers import QueueHandler
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any

from mpc.errors import GradostatError, SolverError

_PR_SET_PDEATHSIG = 1


def serve(connection: Connection) -> None:
    from mpc.optimize.planner import Planner

    logged: SimpleQueue[logging.LogRecord] = SimpleQueue()
    logging.getLogger().addHandler(QueueHandler(logged))
    logging.captureWarnings(True)
    planner = None
    while True:
        request = connection.recv()
        answer: Any = None
        try:
            if planner is None:
                planner = Planner(*request, soft=True)
            else:
                answer = planner.plan(request)
        except GradostatError as error:
            answer = error
        except Exception as error:
            logging.getLogger("mpc.solver").exception("The solver raised")
            answer = SolverError(f"the solver raised {type(error).__name__}: {error}")
        connection.send((answer, [logged.get() for _ in range(logged.qsize())]))


def _die_with(parent: int) -> None:
    """Even inside a native call, and even if the parent is killed outright."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        sys.exit()


if __name__ == "__main__":
    _die_with(int(sys.argv[2]))
    with suppress(EOFError, ConnectionError):
        serve(Connection(int(sys.argv[1])))
