"""One run as plain data, which any process on any machine can carry out."""

import hashlib
import json
import logging
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import plant_sim
from mpc.config.load import build_config
from mpc.config.overrides import edited
from mpc.errors import GradostatError
from mpc.inputs.document import Document
from mpc.workflows.simulation import simulate

Blobs = Mapping[str, bytes]
"""The contents of the tables, by digest."""

_RELEASE = version("gradostat-mpc")
# A cluster's worker may have several threads, and the solvers are not known to bear that.
_ONE_AT_A_TIME = threading.Lock()


class Shipped(NamedTuple):
    name: str
    digest: str


class RunResult(NamedTuple):
    """A run's summary, or why there is none."""

    summary: dict[str, Any] | None = None
    error: str = ""


@dataclass(frozen=True, eq=False)
class Job:
    """`changes` are made to the document, and `tables` holds each of its files by dotted key."""

    document: Document
    changes: Mapping[str, Any]
    tables: Mapping[str, Shipped]
    steps: int
    release: str = _RELEASE

    @cached_property
    def fingerprint(self) -> str:
        """It covers everything that the result depends on."""
        data = edited(self.document, self.changes).data
        return digest(json.dumps([data, self.tables, self.steps, _code()]).encode())


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


@cache
def _code() -> str:
    """A digest of the source, which in a checkout changes while the release does not."""
    folders = Path(__file__).parents[2], Path(plant_sim.__path__[0])
    files = (file for folder in folders for file in sorted(folder.rglob("*.py")))
    return digest(b"".join(file.read_bytes() for file in files))


def carry_out(job: Job, blobs: Blobs, should_stop: Callable[[], bool] = lambda: False) -> RunResult:
    """Reads no file but those it is given. No failure of the run raises."""
    if job.release != _RELEASE:
        return RunResult(error=f"the worker has release {_RELEASE}; install {job.release} there")
    try:
        with _ONE_AT_A_TIME, TemporaryDirectory(prefix="gradostat-") as name:
            paths = {key: Path(name, key, table.name) for key, table in job.tables.items()}
            for key, path in paths.items():
                path.parent.mkdir()
                path.write_bytes(blobs[job.tables[key].digest])
            changes = {**job.changes, **{key: str(path) for key, path in paths.items()}}
            config = build_config(job.document.path, edited(job.document, changes))
            return RunResult(simulate(config, job.steps, should_stop=should_stop).summary)
    except GradostatError as error:
        return RunResult(error=str(error))
    except Exception as error:
        logging.getLogger(__name__).exception("A run failed")
        return RunResult(error=f"{type(error).__name__}: {error}")
