"""The commands, code, configs and links that the docs show."""

import json
import re
import shlex
import signal
import subprocess
import sys
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection
from pathlib import Path

import pytest
import typer

import mpc
from mpc.cli import invoke
from mpc.cli.commands import app
from tests.support.opcua import wait_until
from tests.support.ports import free_port
from tests.support.results import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"
OTHER_PAGES = [page for page in PAGES if page != TUTORIAL]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)


def commands_of(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    words = [shlex.split(line, comments=True) for line in lines]
    return [line[1:] for line in words if line[:1] == ["gradostat"]]


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """A folder that looks like the project's root."""
    root = tmp_path / "project"
    root.mkdir()
    for name in ("configs", "tests"):
        (root / name).symlink_to(ROOT / name)
    (tmp_path / "shared").symlink_to(ROOT.parent / "shared")
    monkeypatch.chdir(root)
    return root


@pytest.mark.parametrize("page", [*filter(commands_of, OTHER_PAGES)], ids=lambda page: page.name)
def test_a_pages_commands_work_in_their_order(page, checkout):
    for arguments in commands_of(page):
        if any(word.startswith("../shared") and not Path(word).exists() for word in arguments):
            pytest.skip("the Muscatine data is not beside the project")
        if arguments[0] in ("run", "plant"):
            _serve_briefly(arguments, checkout)
        else:
            assert invoke(arguments) == 0, arguments


def test_the_tutorial_leads_from_exports_to_a_gain_and_advice(tmp_path, monkeypatch):
    """Its own commands, with shorter runs and on free ports."""
    init, fit, replay, simulate, plant, check, run = commands_of(TUTORIAL)
    monkeypatch.chdir(tmp_path)
    assert invoke(init) == 0
    monkeypatch.chdir("tutorial")
    config, status = Path("plant.yaml"), f"127.0.0.1:{free_port()}"
    text = config.read_text().replace("127.0.0.1:4840", f"127.0.0.1:{free_port()}")
    assert ":4840" not in text
    config.write_text(f"{text}metrics: {{listen: '{status}'}}\n")

    for arguments in (fit, [*replay, "--from", "2025-05-31"], [*simulate, "--steps", "3"]):
        assert invoke(arguments) == 0, arguments
    replayed = json.loads(Path("replay/summary.json").read_text())
    assert replayed["errors"]["biogas"]["ratio"] < 0.5
    assert replayed["benefit"]["gain_low"] > 0.05 * replayed["benefit"]["baseline_revenue"]

    with _serving(plant):
        assert invoke(check) == 0
        with _serving(run):
            page = wait_until(lambda: "What to do now" in (got := _get(status)) and got, 60)
    assert page.count(">advice<") == 3 and ">written<" not in page


@contextmanager
def _serving(arguments):
    """From its first line of output on."""
    command = [sys.executable, "-m", "mpc.cli", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        try:
            first = process.stdout.readline()
            yield
        finally:
            process.send_signal(signal.SIGTERM)
        rest, _ = process.communicate()
    assert process.returncode == 0, first + rest


def _get(address):
    with suppress(OSError), closing(HTTPConnection(address, timeout=10)) as connection:
        connection.request("GET", "/")
        return connection.getresponse().read().decode()
    return ""


def _serve_briefly(arguments, checkout):
    """On free ports instead of the default ones, until its first line of output."""
    assert invoke(["init", "service/plant.yaml", "--example", "four-tanks"]) == 0
    with (checkout / "service" / "plant.yaml").open("a") as config:
        config.write(f"metrics: {{listen: '127.0.0.1:{free_port()}'}}\n")
        if arguments[0] == "plant":
            endpoint = f"opc.tcp://127.0.0.1:{free_port()}"
            tags = "{biogas: 'ns=2;s=Gas'}"
            config.write(f"opcua: {{endpoint: '{endpoint}', security: none, tags: {tags}}}\n")
    with _serving([arguments[0], "service/plant.yaml", *arguments[1:]]):
        pass


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_command_and_flag_named_in_the_text_exists(page):
    commands = typer.main.get_command(app).commands
    for name, rest in re.findall(r"`gradostat ([a-z]+)([^`]*)`", page.read_text()):
        flags = {flag for option in commands[name].params for flag in option.opts}
        assert set(re.findall(r"--[a-z-]+", rest)) <= flags | {"--help"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_the_readme_lists_every_page():
    assert [
        page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()
    ] == []


def test_the_readmes_python_runs(checkout, capsys):
    (code,) = blocks(PAGES[0], "python")
    exec(code, {})
    assert "35.44" in capsys.readouterr().out


def test_the_config_pages_example_has_a_plan(tmp_path):
    (tmp_path / "plant.yaml").write_text(blocks(ROOT / "docs" / "config.md", "yaml")[0])
    assert mpc.plan(mpc.load_config(tmp_path / "plant.yaml")).summary["objective"] > 0
