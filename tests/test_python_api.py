"""The public functions give what their commands print."""

import json
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

import mpc
from mpc.cli import invoke
from tests.support.daemon import four_tanks
from tests.support.estimation import digester_data, saved
from tests.support.results import ROOT
from tests.test_docs import blocks


def printed(capfd, *arguments):
    capfd.readouterr()
    assert invoke([*map(str, arguments), "--json"]) == 0
    return json.loads(capfd.readouterr().out)


def test_fit_and_replay(tmp_path, capfd):
    path = saved(tmp_path, digester_data(control={"period": 1, "horizon": 4}))
    config, log = mpc.load_config(path), tmp_path / "trajectory.csv"
    mpc.simulate(config, 16).write(tmp_path)

    replayed = mpc.replay(config, log, start=4)
    assert replayed.summary == printed(capfd, "replay", path, log, "--from", 4)
    replayed.write(tmp_path / "new")
    assert (tmp_path / "new" / "replay.csv").exists()

    fitted = mpc.fit(path, log, until=12, keep=["yield"])
    written = fitted.write(tmp_path / "fit" / "ours.yaml")
    command = printed(capfd, "fit", path, log, "--until", 12, "--keep", "yield")
    assert fitted.summary.keys() == command.keys() - {"config", "report"}
    ours, theirs = (mpc.load_config(each).model.reactions for each in (written, command["config"]))
    assert ours["mu_max"] == theirs["mu_max"]


def test_the_command_resumes_a_study(tmp_path, capfd):
    path, key = four_tanks(tmp_path), "simulator.factors.mu_max"
    study = partial(mpc.study, mpc.load_config(path), {key: [0.8, 1]}, steps=2, out=tmp_path)
    with ThreadPoolExecutor() as thread:  # As a web application would call it.
        result = thread.submit(study, workers=1).result()
    again = printed(capfd, "study", path, "--vary", f"{key}=0.8,1", "--steps", 2, "--out", tmp_path)
    assert again == result.summary | {"resumed_runs": 2}
    with pytest.raises(mpc.InputError, match="seed"):
        mpc.study(mpc.load_config(path), seeds=0)


def test_the_references_example_runs(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(blocks(ROOT / "docs" / "python.md", "python")[0], {})
    assert capsys.readouterr().out.startswith("ok {'primary.substrate_in'")
