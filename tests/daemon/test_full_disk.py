"""The journal on a file system that is really full: a small one, mounted for one process."""

import contextlib
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from mpc.control.record import StepRecord
from mpc.telemetry.history import Row
from mpc.telemetry.journal import Journal, read_history


def fill_then_shorten(folder):
    journal, steps = Journal(folder), 0

    def step(keep):
        nonlocal steps
        row = Row(steps, steps, "active", "ok", "x" * 3000, {}, {})
        journal.append(row, StepRecord(steps, "active", "ok"), keep)
        steps += 1

    def crowd():
        with contextlib.suppress(OSError), (folder / "other").open("ab", buffering=0) as file:
            while True:
                file.write(bytes(4096))

    for _ in range(600):
        step(keep=10**6)
    assert journal.problem is None
    while len(journal._backlog) < 100:
        crowd()
        step(keep=10**6)
    crowd()
    for _ in range(600):
        step(keep=200)
        assert journal.problem is None
    assert read_history(folder).times.tolist() == list(range(steps - 200, steps))


@pytest.mark.parametrize("size", ["24m", "14m"])
def test_a_shorter_retention_ends_the_trouble_and_loses_no_new_row(tmp_path, size):
    mount = f'mount -t tmpfs -o size={size} none "$0" && "$@"'
    alone = ["unshare", "--map-root-user", "--mount", "sh", "-c", mount, tmp_path]
    if not shutil.which("unshare") or subprocess.run([*alone, "true"]).returncode:
        pytest.skip("no file system can be mounted here")
    subprocess.run([*alone, sys.executable, __file__, tmp_path], check=True)


if __name__ == "__main__":
    fill_then_shorten(Path(sys.argv[1]))
