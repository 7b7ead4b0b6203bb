"""The schema that editors check a config with."""

import json
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft7Validator

from mpc.config.examples import example_paths
from mpc.config.json_schema import SCHEMA_PATH, schema_text

TESTS = Path(__file__).parents[1]
CONFIGS = [
    *example_paths().values(),
    *sorted(TESTS.glob("inputs/exports/*/plant.yaml")),
    Path(__file__).with_name("works.yaml"),
]
EDITOR = Draft7Validator(json.loads(SCHEMA_PATH.read_text()))


def test_shipped_schema_is_current():
    Draft7Validator.check_schema(EDITOR.schema)
    assert SCHEMA_PATH.read_text() == schema_text(), "run `python -m mpc.config.json_schema`"


@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_schema_accepts_a_sound_config(path):
    EDITOR.validate(yaml.safe_load(path.read_text(encoding="utf-8")))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("overflow:", "overflw:"),
        ("law: contois", "law: contoi"),
        ("volatile:", "volatil:"),
        ("{column: Price}", "{colum: Price}"),
        ("must_take: true", "must_take: always"),
        ("from: sludge, ", ""),
    ],
)
def test_schema_marks_a_mistake(old, new):
    text = CONFIGS[-1].read_text()
    assert old in text
    assert not EDITOR.is_valid(yaml.safe_load(text.replace(old, new, 1)))
