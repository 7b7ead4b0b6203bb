"""The bundled works, run by `gradostat plant` and `gradostat run` as two processes."""

import asyncio

import asyncua
import pytest
import yaml

from mpc.config.examples import example_path
from tests.support.daemon import Command, Run, journal_rows, speed_for
from tests.support.ports import free_endpoint

PER_UNIT = {"sludge_pump.flow": 24, "waste_pump.flow": 24, "engine.power": 1}


def example(folder, without=()):
    path = example_path("works")
    data = yaml.safe_load(path.read_text())
    data["series"]["file"] = str(path.parent / data["series"]["file"])
    data["opcua"]["endpoint"], data["metrics"] = free_endpoint(), {"listen": "127.0.0.1:0"}
    tags = data["opcua"]["tags"]
    data["opcua"]["tags"] = {name: tag for name, tag in tags.items() if name not in without}
    (folder / "works.yaml").write_text(yaml.safe_dump(data, sort_keys=False))
    return folder / "works.yaml", data["opcua"]


async def as_served(opcua, names):
    """Read with a client that knows nothing of the controller."""
    async with asyncua.Client(opcua["endpoint"]) as client:
        space = await client.get_namespace_index("urn:works")
        nodes = {n: f"ns={space};{opcua['tags'][n]['node'].partition(';')[2]}" for n in names}
        return {n: (await client.get_node(at).read_data_value()).Value for n, at in nodes.items()}


@pytest.mark.parametrize("untagged", [(), ("engine.power", "engine.power.enable")])
def test_the_two_commands_control_it_through_float_tags(tmp_path, untagged):
    (config, opcua), speed = example(tmp_path, untagged), speed_for(1.5, 1 / 24)
    decided = PER_UNIT.keys() - set(untagged)
    with Command("plant", config, "--speed", speed) as plant:
        plant.until(lambda: "Serving" in plant.stderr)
        steps = 2 if untagged else 8
        with Run(config, "--speed", speed, "--steps", steps, "--state-dir", tmp_path) as run:
            run.until(lambda: run.started() and journal_rows(tmp_path))
            served = asyncio.run(as_served(opcua, [*decided, "biogas"]))
            assert run.finish() == 0, run.stderr
    rows = journal_rows(tmp_path)
    assert {(row["mode"], row["outcome"]) for row in rows} == {("active", "ok")}
    assert all(row["written"].keys() == decided for row in rows)
    assert ("advised and not written" in run.stderr) == bool(untagged)
    assert {variant.VariantType.name for variant in served.values()} == {"Float"}
    assert served["biogas"].Value * 24 == pytest.approx(rows[0]["columns"]["biogas_rate"], rel=0.3)
    shown = {name: served[name].Value * PER_UNIT[name] for name in decided}
    assert any(shown == pytest.approx(row["written"], rel=1e-6) for row in rows)
    assert not any("not_followed" in row["alarms"] for row in rows)
    assert all("engine.power" in row["columns"] for row in rows)
