"""Jobs on processes of this machine.

The standard pools lose every job when one process crashes in native code. Here it costs one.
"""

import logging
import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from mpc.telemetry.logs import EachOnce
from mpc.workflows.study.jobs import Blobs, Job, RunResult, carry_out


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(
    jobs: Sequence[Job], blobs: Blobs, should_stop: Callable[[], bool], workers: int
) -> Generator[tuple[Job, RunResult], None, None]:
    """Each job's outcome as it ends."""
    waiting = deque(jobs)
    busy: dict[Any, tuple[Any, Job]] = {}
    try:
        while (waiting or busy) and not should_stop():
            fresh = [_start() for _ in range(min(workers - len(busy), len(waiting)))]
            for pipe, process in fresh:
                busy[pipe] = process, waiting.popleft()
            for pipe, _ in fresh:
                _send(pipe, blobs, busy[pipe][1])
            ready = wait(list(busy), timeout=0.2)
            for pipe in [pipe for pipe in busy if pipe in ready]:
                process, job = busy.pop(pipe)
                try:
                    outcome = pipe.recv()
                except (EOFError, OSError):
                    process.join()
                    outcome = RunResult(error=f"its process died with exit code {process.exitcode}")
                if waiting and process.is_alive():
                    busy[pipe] = process, waiting.popleft()
                    _send(pipe, busy[pipe][1])
                else:
                    _end(pipe, process)
                yield job, outcome
    finally:
        for pipe in busy:
            pipe.close()
        for pipe, (process, _) in busy.items():
            _end(pipe, process)


def _start() -> tuple[Any, Any]:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs,), daemon=True)
    with ExitStack() as restoring:
        # Ctrl-C reaches every process of the terminal. Only this one is to act on it.
        with suppress(ValueError):  # Only the main thread may set that.
            before = signal.signal(signal.SIGINT, signal.SIG_IGN)
            restoring.callback(signal.signal, signal.SIGINT, before)
        process.start()
    theirs.close()
    return ours, process


def _send(pipe: Connection, *messages: object) -> None:
    with suppress(OSError):  # A dead process is found out when its answer is awaited.
        for message in messages:
            pipe.send(message)


def _end(pipe: Connection, process: Any) -> None:
    """A closed pipe ends a worker after its present step, with its temporary files removed."""
    pipe.close()
    process.join(2)
    process.kill()
    process.join()


def _serve(pipe: Connection) -> None:
    if logging.lastResort:
        logging.lastResort.addFilter(EachOnce())
    with suppress(EOFError, OSError):
        blobs = pipe.recv()
        while True:
            # While a job runs, the pipe is readable only if the study has gone.
            pipe.send(carry_out(pipe.recv(), blobs, should_stop=pipe.poll))
