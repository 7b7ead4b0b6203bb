import csv
import multiprocessing
import signal
from pathlib import Path

import psutil
import pytest

from mpc.config.examples import example_path
from mpc.config.load import load_config
from mpc.config.overrides import with_values
from mpc.errors import InputError
from mpc.workflows.study.combinations import parse_variations, plan_runs
from mpc.workflows.study.run import complete, resume, summarize
from tests.support.daemon import CASES, Command, four_tanks
from tests.support.opcua import wait_until
from tests.support.results import result_of, strict_json

MISMATCH = "simulator.factors.mu_max"


@pytest.fixture
def config(tmp_path):
    (tmp_path / "feed.csv").write_bytes((CASES / "four-tank-feed.csv").read_bytes())
    return four_tanks(tmp_path, series={"file": "feed.csv"}, simulator={"noise": "5%"})


def untimed(results):
    return [{k: v for k, v in run.items() if k != "median_step_seconds"} for run in results]


def test_a_study_sizes_a_holder_and_an_engine(tmp_path, capfd):
    holders, engines = "gas.holder.capacity=50 m3,700 m3", "gas.users.engine.max=200 kW"
    vary = ["--vary", holders, "--vary", engines, "--vary", "control.horizon=1 d", "--workers", 1]
    study = result_of(
        capfd, "study", example_path("starter"), *vary, "--steps", 12, "--out", tmp_path
    )
    small, large = study["groups"]
    assert small["flared"]["mean"] > large["flared"]["mean"]
    assert small["net_revenue"]["mean"] < large["net_revenue"]["mean"]
    assert large["energy"]["mean"] == pytest.approx(12 * 200)


def test_runs_equal_simulate_and_resume_only_if_nothing_changed(config, tmp_path, capfd):
    study = ["study", config, "--seeds", 2, "--vary", f"{MISMATCH}=1,0.8", "--out", tmp_path]
    first = result_of(capfd, *study, "--steps", 6)
    alone = result_of(capfd, "simulate", config, "--steps", 6, "--seed", 1)
    biogas = [run["biogas"] for run in first["results"]]
    assert biogas[1] == alone["biogas"]
    assert len(set(biogas)) == 4
    spread = first["groups"][1]["biogas"]
    assert spread["sd"] == pytest.approx(abs(biogas[2] - biogas[3]) / 2**0.5)
    rows = csv.DictReader((tmp_path / "runs.csv").read_text().splitlines())
    assert [float(row["biogas"]) for row in rows] == biogas
    assert (tmp_path / "report.html").read_text().count('class="track"') == 2

    again = result_of(capfd, *study, "--steps", 6)
    assert (again["resumed_runs"], again["results"]) == (4, first["results"])

    def resumable(steps=6):
        runs, _ = plan_runs(load_config(config), {MISMATCH: ["1", "0.8"]}, 2, steps)
        return resume(runs, tmp_path)

    assert resumable(steps=7) == 0
    for path, old, new in ((config, "5%", "4%"), (tmp_path / "feed.csv", "1.0125", "1.0126")):
        text = path.read_text()
        path.write_text(text.replace(old, new))
        assert resumable() == 0
        path.write_text(text)
    next((tmp_path / "runs").iterdir()).write_text('{"version": 1, "summ')
    assert resumable() == 3


def test_invalid_value_fails_its_own_runs_only(config, tmp_path, capfd):
    vary = "limits.biomass_supply.max=-1,3 kg/d"
    summary = result_of(
        capfd, "study", config, "--vary", vary, "--steps", 2, "--out", tmp_path, code=1
    )
    assert [run["status"] for run in summary["results"]] == ["failed", "ok"]
    assert "negative" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    "vary",
    ["control.horzon=5", "control.steps", "control.steps=[", "pipes.9.flow=1", "version.x=1"],
)
def test_study_that_cannot_run_is_refused(config, tmp_path, capfd, vary):
    error = result_of(capfd, "study", config, "--vary", vary, "--out", tmp_path / "o", code=2)
    assert vary.partition("=")[0] in error["error"]
    assert not (tmp_path / "o").exists()


def test_values_may_be_mappings_and_keys_may_reach_into_lists(config):
    variations = parse_variations(["limits.biomass_supply={equal: 2},{max: 1}", "pipes.0.flow=0.5"])
    changed = with_values(load_config(config), {k: v[0] for k, v in variations.items()})
    assert changed.settings.limits["biomass_supply"].equal == 2
    assert changed.settings.pipes[0].flow == 0.5
    with pytest.raises(InputError, match="limit"):
        plan_runs(changed, variations, 10**9, 1)


def test_crashed_process_costs_one_run(config, tmp_path):
    runs, blobs = plan_runs(load_config(config), {}, 3, 2)
    others, killed = set(multiprocessing.active_children()), []

    def kill_one():
        if not killed and (workers := set(multiprocessing.active_children()) - others):
            killed.append(workers.pop())
            killed[0].kill()
        return False

    # One job is under way, and perhaps already answered, when its process is killed.
    complete(runs, blobs, tmp_path, workers=1, should_stop=kill_one)
    results = summarize(runs)["results"]
    assert sorted(run["status"] for run in results) == ["failed", "ok", "ok"]
    assert any("died" in (run["error"] or "") for run in results)


def test_interrupted_study_keeps_its_runs_and_leaves_no_process(config, tmp_path):
    arguments = ["--seeds", 500, "--steps", 20, "--workers", 1, "--out", tmp_path, "--json"]
    with Command("study", config, *arguments) as study:
        study.until(lambda: list(tmp_path.glob("runs/[!.]*.json")))
        children = psutil.Process(study.process.pid).children()
        study.process.send_signal(signal.SIGINT)
        assert study.finish() == 1
    summary = strict_json(study.stdout)
    runs, _ = plan_runs(load_config(config), {}, 500, 20)
    assert 0 < resume(runs, tmp_path) == 500 - summary["unfinished_runs"] < 500
    wait_until(lambda: not any(map(_is_alive, children)))


def _is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_cluster_without_our_files_gives_the_same_results(config, tmp_path):
    distributed = pytest.importorskip("distributed")
    planned = [plan_runs(load_config(config), {MISMATCH: ["1", "1.2"]}, 2, 5) for _ in range(2)]
    config.unlink()
    Path(tmp_path, "feed.csv").unlink()
    complete(*planned[0], tmp_path / "local", workers=2)
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        complete(*planned[1], tmp_path / "dask", scheduler=cluster.scheduler_address)
    local, remote = (summarize(runs) for runs, _ in planned)
    assert remote["failed_runs"] == remote["unfinished_runs"] == 0
    assert untimed(remote["results"]) == untimed(local["results"])
