"""The works that the controller is tried on, and the config that an engineer would give each."""

from pathlib import Path
from typing import Any

import yaml

from benchmarks.proving_ground.trial import START
from benchmarks.proving_ground.works import Scenario

_UPSET = (START + 5, START + 15, 0.25)
_TWO = {"north": 2000.0, "south": 1400.0}

SCENARIOS = {
    "healthy": Scenario(),
    "upset": Scenario(upset=_UPSET),
    "march": Scenario(first_day=0),
    "october": Scenario(first_day=210),
    "december": Scenario(first_day=265),
    "small-holder": Scenario(holder=700.0),
    "large-holder": Scenario(holder=2400.0),
    "fatty-waste": Scenario(waste_mix=(0.2, 0.1, 0.7)),
    "weak-waste": Scenario(truck=45.0, waste_strength=130.0, waste_mix=(0.6, 0.3, 0.1)),
    "seed-1": Scenario(seed=1),
    "seed-2": Scenario(seed=2),
    "upset-seed-1": Scenario(upset=_UPSET, seed=1),
    "two-digesters": Scenario(volumes=_TWO),
    "two-digesters-upset": Scenario(volumes=_TWO, upset=_UPSET),
}


def config_text(scenario: Scenario) -> str:
    """works.yaml with the scenario's holder, waste and digesters."""
    config: dict[str, Any] = yaml.safe_load(Path(__file__).with_name("works.yaml").read_text())
    config["gas"]["holder"] = {"capacity": scenario.holder, "initial": scenario.holder / 2}
    config["stores"]["waste"]["contents"]["substrate"] = scenario.waste_strength

    def for_each_digester(part: Any) -> list[Any]:
        text = yaml.safe_dump(part, sort_keys=False)
        return [yaml.safe_load(text.replace("digester", name)) for name in scenario.volumes]

    estimator = config["estimator"]
    for section, key in (
        (config, "tanks"),
        (config, "feeders"),
        *((estimator, k) for k in estimator),
    ):
        section[key] = {k: v for part in for_each_digester(section[key]) for k, v in part.items()}
    config["guards"] = [guard for part in for_each_digester(config["guards"]) for guard in part]
    for name, volume in scenario.volumes.items():
        config["tanks"][name]["volume"] = volume
    return yaml.safe_dump(config, sort_keys=False)
