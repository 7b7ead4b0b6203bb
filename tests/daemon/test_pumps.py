from itertools import groupby, pairwise
from operator import itemgetter

import yaml

from mpc.config.examples import example_path
from mpc.config.load import load_config
from mpc.daemon.soft_plc import soft_plc
from tests.support.daemon import Run, journal_rows, speed_for
from tests.support.ports import free_endpoint

PUMPS = ("to_dairy.on", "to_brewery.on")
STATES = [f"{tank}.{kind}" for tank in ("brewery", "dairy") for kind in ("substrate", "biomass")]
HOUR = 1 / 24


def test_pumps_switch_as_boolean_tags_and_keep_their_minimum_run_time(tmp_path):
    example = example_path("pumps")
    data = yaml.safe_load(example.read_text())
    data["series"]["file"] = str(example.parent / data["series"]["file"])
    tags = {name: f"nsu=urn:plant;s={name}" for name in (*STATES, *PUMPS)}
    data["opcua"] = {"endpoint": free_endpoint(), "security": "none", "tags": tags}
    data["control"] |= {"mode": "active", "horizon": "12 h"}
    data["metrics"] = {"listen": "127.0.0.1:0"}
    # Longer than the plan would run them for, so that the limit binds.
    for pump in data["pumps"].values():
        pump["min_run"] = "10 h"
    path = tmp_path / "pumps.yaml"
    path.write_text(yaml.safe_dump(data))

    def completed_runs():
        """For each time that a pump was switched on and off again, the hours between."""
        rows = [row for row in journal_rows(tmp_path) if row["written"]]
        for pump in PUMPS:
            settings = [(row["written"][pump], row["time"]) for row in rows]
            changes = [next(same) for _, same in groupby(settings, itemgetter(0))]
            yield from ((end - start) / HOUR for (on, start), (_, end) in pairwise(changes) if on)

    speed, writes = speed_for(0.25, HOUR), []
    with (
        soft_plc(load_config(path), speed, on_write=writes.append),
        Run(path, "--speed", speed, "--state-dir", tmp_path) as run,
    ):
        run.takes(1)
        run.until(lambda: len(list(completed_runs())) >= 2)
    assert min(completed_runs()) >= 10 - 1e-6
    assert {(write.value, write.accepted) for write in writes} == {(0, True), (1, True)}
