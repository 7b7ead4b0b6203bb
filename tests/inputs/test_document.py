import pytest
import yaml

from mpc.errors import InputError
from mpc.inputs import document
from mpc.inputs.document import read_document


@pytest.fixture(params=["default parser", "pure Python"])
def read(request, tmp_path, monkeypatch):
    if request.param == "pure Python":
        monkeypatch.setattr(document, "_LOADER", yaml.BaseLoader)
    monkeypatch.chdir(tmp_path)

    def read(content):
        path = tmp_path / "c.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_document(path.relative_to(tmp_path))

    return read


def test_scalars_stay_as_written(read):
    data = read("1: no\nno: 010\nnull: 1e-3\na:\nb: ~\nc: 'null'\nd: [1:30, null]\n").data
    assert data == {
        "1": "no", "no": "010", "null": "1e-3", "a": None, "b": None, "c": "null",
        "d": ["1:30", None],
    }  # fmt: skip


def test_own_keys_beat_merged_ones_and_earlier_merges_beat_later(read):
    found = read("a: &a {x: 1, y: 1}\nb: &b {y: 2, z: 2}\nc: {x: 3, <<: [*a, *b]}\nd: *a\n")
    assert found.data["c"] == {"x": "3", "y": "1", "z": "2"}
    assert found.data["d"] == found.data["a"]
    assert found.data["d"] is not found.data["a"]
    assert found.faults == []


def test_every_repeated_key_is_reported_with_both_lines(read):
    first, second = read("a: 1\nb:\n  - x: 1\n    x: 2\na: 2\n").faults
    assert first.startswith("c.yaml:4: b[0].x: repeated key, first given on line 3")
    assert second.startswith("c.yaml:5: a: repeated key, first given on line 1")


def test_decimal_comma_in_braces_is_named(read):
    (fault,) = read("t: {volume: 1,5 m3, column: [3,5]}\n").faults
    assert "t: the comma before '5 m3'" in fault


def test_fault_has_the_line_of_the_deepest_part_that_exists(read):
    found = read("version: 1\npipes:\n  - to: a\n  - to: b\n    flow: 2\n")
    assert found.fault(["pipes", 1, "flow"], "bad") == "c.yaml:5: pipes[1].flow: bad"
    assert found.fault(["pipes", 1, "from"], "bad") == "c.yaml:4: pipes[1].from: bad"
    assert found.fault([], "bad") == "c.yaml:1: bad"


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_usual_encodings_and_line_ends(read, encoding):
    text = "---\r\ntanks:\r\n\xa0\xa0Süd:\xa0{volume: 3 m³}\r\n---\r\n"
    assert read(text.encode(encoding)).data == {"tanks": {"Süd": {"volume": "3 m³"}}}


def test_keys_are_composed(read):
    assert list(read("Su\u0308d: 1").data) == ["Süd"]


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))
DEEP_ALIASES = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(99))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a:\n\tb: 1\n", ":2: .*spaces, not tabs"),
        ("a: 1\nb: “x”\n", ":2: .*curly quotes"),
        ("a: 1\n---\nb: 2\n", ":3: a second document"),
        ("- a\n", ":1: the top level is not a mapping"),
        ("# nothing\n", "empty"),
        ("a: [1, 2\nb: 3\n", "bracket that opens on line 1"),
        ('a: "x\nb: 3\n', "quote that opens on line 1"),
        ('a: "C:\\plant\\x"\n', "single quotes"),
        ("a: 1\nb: \x07\n", ":2: a control character"),
        ("a: !!python/name:os.getcwd ''\n", "tag .* not supported"),
        ("[a]: 1\n", "key must be plain text"),
        ("a: {<<: 1}\n", "merges mappings only"),
        ("a: *b\n", "no anchor"),
        ("a: &a [*a]\n", "inside its own anchor"),
        (BOMB, "1,000,000 keys and values"),
        (DEEP_ALIASES, "50 levels"),
        ("a: " + "[" * 200_000, "50 levels"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_refusal_names_the_line_and_the_remedy(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_files_that_cannot_be_a_config(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(document.MAX_BYTES + 1)
    for name, message in [("absent", "no such file"), (".", "directory"), ("huge", "16 MB")]:
        with pytest.raises(InputError, match=message):
            read_document(tmp_path / name)
