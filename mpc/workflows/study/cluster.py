"""Jobs on a Dask cluster, whose workers need this package but none of our files."""

import logging
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress

from mpc.errors import GradostatError, InputError
from mpc.workflows.study.jobs import Blobs, Job, RunResult, carry_out


def run_on_cluster(
    jobs: Sequence[Job], blobs: Blobs, should_stop: Callable[[], bool], scheduler: str
) -> Generator[tuple[Job, RunResult], None, None]:
    """Each job's outcome as it ends."""
    try:
        import distributed
    except ImportError:
        remedy = "install this package with its `cluster` extra"
        raise InputError(f"--scheduler needs Dask; {remedy}") from None
    try:
        client = distributed.Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        remedy = "give its address as tcp://HOST:PORT"
        raise GradostatError(f"no Dask scheduler at {scheduler} ({error}); {remedy}") from None
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        if not client.nthreads():
            logging.getLogger(__name__).warning("The cluster has no worker yet; waiting for one")
        # Unlike scattered data, a task is redone if the worker that holds it dies.
        shared = client.submit(dict, blobs)
        running = {client.submit(carry_out, job, shared, pure=False): job for job in jobs}
        while running and not should_stop():
            with suppress(TimeoutError, CancelledError):
                distributed.wait(list(running), timeout=0.5, return_when="FIRST_COMPLETED")
            for future in [future for future in running if future.done()]:
                try:
                    outcome = future.result()
                except Exception as error:
                    outcome = RunResult(error=f"{type(error).__name__}: {error}")
                yield running.pop(future), outcome
