"""The four tanks as a config that tests vary, and the commands as real processes."""

import contextlib
import json
import os
import sqlite3
import subprocess
import sys
import threading
import urllib.error
import urllib.request
from pathlib import Path

import psutil
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.support.opcua import wait_until

CASES = Path(__file__).parents[1] / "cases"
TANKS = ("t1", "t2", "t3", "t4")
STATES = tuple(f"{tank}.{species}" for species in ("substrate", "biomass") for tank in TANKS)
FEEDS = tuple(f"{tank}.biomass_in" for tank in TANKS)
PATIENCE = 90  # Seconds, on a machine that is busy with other tests.
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def four_tanks(folder, feed=None, name="plant.yaml", **sections):
    """Write four-tank-loop.yaml with `feed` as each decided feed, and `sections` merged in."""
    data = yaml.safe_load((CASES / "four-tank-loop.yaml").read_text())
    data["series"]["file"] = str(CASES / data["series"]["file"])
    data["metrics"] = {"listen": "127.0.0.1:0"}
    for tank in data["tanks"].values():
        tank["biomass_in"] = dict(feed or tank["biomass_in"])
    path = folder / name
    path.write_text(yaml.safe_dump(merged(data, sections), sort_keys=False))
    return path


def merged(old, new):
    """A key whose new value is None is removed."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    both = old | {key: merged(old.get(key), value) for key, value in new.items()}
    return {key: value for key, value in both.items() if value is not None}


def opcua_section(endpoint, *more, **keys):
    """Tags for the states, the feeds and `more`."""
    tags = {name: f"nsu=urn:plant;s={name}" for name in (*STATES, *FEEDS, *more)}
    return {"endpoint": endpoint, "security": "none", "tags": tags} | keys


def speed_for(period_seconds, period_days=1.0):
    return period_days * 86400 / period_seconds


def journal_rows(state_dir, after=0):
    """The committed steps, read with nothing but SQLite."""
    uri = f"{(state_dir / 'journal.sqlite').as_uri()}?mode=ro"
    with contextlib.closing(sqlite3.connect(uri, uri=True, timeout=PATIENCE)) as database:
        database.row_factory = sqlite3.Row
        rows = database.execute("SELECT * FROM steps WHERE id > ? ORDER BY id", (after,))
        nested = ("alarms", "columns", "inputs", "plan", "written")
        return [dict(row) | {key: json.loads(row[key] or "null") for key in nested} for row in rows]


class Command:
    """`gradostat` with these arguments, running. As a context manager, it is killed at the end."""

    pause = 0.01  # Seconds between two looks at a condition.

    def __init__(self, *arguments, env=None):
        self.process = subprocess.Popen(
            [sys.executable, "-m", "mpc.cli", *map(str, arguments)],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | (env or {}),
        )
        self.lines = []
        self._reader = threading.Thread(target=self._read_stderr, daemon=True)
        self._reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.finish()

    @property
    def stderr(self):
        return "".join(self.lines)

    def finish(self, seconds=PATIENCE):
        """The exit code. Afterwards `stdout` is there too."""
        code = self.process.wait(seconds)
        if not self.process.stdout.closed:
            self._reader.join(PATIENCE)
            with self.process.stdout, self.process.stderr:
                self.stdout = self.process.stdout.read()
        return code

    def until(self, condition, seconds=PATIENCE):
        def attempt():
            running = self.process.poll() is None
            result = condition()
            assert result or running, "the command ended"
            return result

        try:
            return wait_until(attempt, seconds, self.pause)
        except AssertionError as error:
            raise AssertionError(f"{error}; its log ends:\n{self.stderr[-3000:]}") from None

    def _read_stderr(self):
        for line in self.process.stderr:
            self.lines.append(line)


class Run(Command):
    """`gradostat run`."""

    def __init__(self, *arguments, env=None):
        super().__init__("run", *arguments, env=env)
        self._url = None

    def events(self, name):
        logged = (json.loads(line) for line in self.lines if line.startswith("{"))
        return [entry for entry in logged if entry["event"] == name]

    def started(self):
        self._url = self._url or self.until(lambda: self.events("start"))[0]["status"]
        return self._url

    def get(self, route, method="GET"):
        """The status and the body."""
        request = urllib.request.Request(self.started() + route.lstrip("/"), method=method)
        try:
            response = _DIRECT.open(request, timeout=PATIENCE)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            return response.status, response.read().decode()

    def metric(self, name, **labels):
        """The sum of the samples that have these labels; None if there is none."""
        name = f"gradostat_{name}"
        lines = [line for line in self.get("/metrics")[1].splitlines() if line.startswith(name)]
        values = [
            sample.value
            for family in text_string_to_metric_families("\n".join(lines))
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        ]
        return sum(values) if values else None

    def takes(self, steps, **labels):
        """Wait for that many more steps."""
        target = self.metric("steps_total", **labels) + steps
        self.until(lambda: self.metric("steps_total", **labels) >= target)

    def workers(self):
        """The solver's processes: the one at work, then the spare."""
        children = psutil.Process(self.process.pid).children()
        return sorted(children, key=lambda child: (child.create_time(), child.pid))
