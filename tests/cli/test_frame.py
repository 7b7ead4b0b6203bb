"""What every command shares: exit codes, a clean stdout, and a light start."""

import os
import signal
import subprocess
import sys

import pytest

from mpc.cli import common, invoke
from tests.support.daemon import Command
from tests.support.results import columns_of, result_of, strict_json


def python(code, *arguments, **options):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, **options)


def with_command(body):
    """A program that runs the real frame round a command with this body."""
    return f"""
import ctypes, os
from mpc import cli, errors
from mpc.cli import common
from mpc.cli.commands import app
@app.command()
def trial(as_json: common.JsonOption = False):
    {body}
cli.main()
"""


def test_help_imports_nothing_heavy():
    code = "import sys, mpc.cli; mpc.cli.invoke(['--help']); print(*sys.modules)"
    printed = python(code).stdout
    assert "simulate" in printed
    assert not {"numpy", "casadi", "pydantic", "rich", "yaml", "asyncua"} & set(printed.split())


def test_version(capfd):
    assert invoke(["--version"]) == 0
    assert capfd.readouterr().out.startswith("gradostat 0.")


def test_a_warning_that_each_step_repeats_is_shown_once():
    body = "import logging; [logging.getLogger('mpc').warning('%s failed', x) for x in 'abab']"
    assert python(with_command(body), "trial").stderr == "WARNING: a failed\nWARNING: b failed\n"


def test_json_is_alone_on_stdout_whoever_else_prints():
    body = (
        "print('python'); os.write(1, b'raw'); ctypes.CDLL(None).printf(b'buffered'); "
        "common.print_json({'gap': float('nan'), 'list': (1, float('inf'))})"
    )
    done = python(with_command(body), "trial", "--json")
    assert strict_json(done.stdout) == {"gap": None, "list": [1, None]}
    assert all(word in done.stderr for word in ("python", "raw", "buffered"))


@pytest.mark.parametrize(
    ("raised", "code"),
    [
        ("errors.InputError('bad')", 2),
        ("errors.InfeasibleError('conflict')", 3),
        ("errors.SolverError('failed')", 1),
        ("KeyboardInterrupt", 1),
        ("PermissionError(13, 'Permission denied', 'file')", 1),
    ],
)
def test_error_gives_its_exit_code_and_no_traceback(raised, code):
    done = python(with_command(f"raise {raised}"), "trial", "--json")
    assert done.returncode == strict_json(done.stdout)["exit_code"] == code
    assert done.stderr.strip()
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(("given", "threads"), [({}, "1"), ({"OMP_NUM_THREADS": "3"}, "None")])
def test_blas_gets_one_thread_unless_the_user_chose(given, threads):
    env = {name: value for name, value in os.environ.items() if "NUM_THREADS" not in name}
    program = with_command("print(os.environ.get('OPENBLAS_NUM_THREADS'))")
    assert python(program, "trial", env=env | given).stdout.strip() == threads


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_closed_pipe_is_quiet(flags):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "mpc.cli", "init", "--list", *flags]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, b"")


@pytest.mark.parametrize(
    "arguments",
    [
        ["--steps", "0"],
        ["--steps", "many"],
        ["--steps", 10**12],
        ["--seed", "-1"],
        ["--solver", "osqp"],
        ["--out", __file__],
        ["--out", f"{__file__}/below"],
        ["absent.yaml"],
    ],
)
def test_mistake_in_usage_exits_2(capfd, arguments):
    assert result_of(capfd, "simulate", *arguments, code=2)["error"]


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 1), (signal.SIGTERM, 0)])
def test_stopped_simulation_keeps_what_it_has(tmp_path, number, code):
    with Command("simulate", "--steps", 10**6, "--out", tmp_path / "out", "--json") as command:
        command.until((tmp_path / "out").exists)
        command.process.send_signal(number)
        assert command.finish() == code
    rows = len(columns_of(tmp_path / "out" / "trajectory.csv")["time"])
    assert strict_json(command.stdout)["steps"] == rows
    assert "Traceback" not in command.stderr


def test_a_name_cannot_command_the_terminal(capfd):
    common.print_facts([("Süd\x1b[2J", "[bold]x")])
    assert capfd.readouterr().out == "Süd\\x1b[2J  [bold]x\n"
