import pickle
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from mpc.errors import InputError
from mpc.inputs.tables import read_table, source

NAN = np.nan
CLEAN = "time,Süd.S,flow\n0,1.5,1200\n0.5,2.25,900\n1,-3,1234.5\n"
GERMAN = CLEAN.replace(",", ";").replace(".5", ",5").replace(".25", ",25")
HEAD, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)

SAME_AS_CLEAN = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "stray byte": b"# 20 \xb0C\n" + CLEAN.encode(),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", ", "),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "empty first column": "".join("," + line for line in [HEAD, *ROWS]),
    "decimal commas": GERMAN,
    "declared separator": "sep=;\n" + GERMAN,
    "thousands points": GERMAN.replace("1200", "1.200").replace("1234", "1.234"),
    "thousands spaces": GERMAN.replace("1200", "1\xa0200").replace("1234", "1 234"),
    "thousands commas": CLEAN.replace("1200", '"1,200"').replace("1234.5", '"1,234.5"'),
    "upper case": CLEAN.upper(),
    "decomposed": CLEAN.replace("ü", "u\u0308"),
    "title": "Plant report, 2024\nExported,2024-01-05\nInterval,15\n\n" + CLEAN,
    "units": HEAD + "d,g/L,m3/d\n" + BODY,
    "descriptions": HEAD + ",Substrate,Feed pump\n" + BODY,
    "broken header cell": CLEAN.replace("flow", '"flow\n(m3/d)"'),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "unsorted": HEAD + ROWS[2] + ROWS[0] + ROWS[1],
    "hours": "time (h),Süd.S,flow\n0,1.5,1200\n12,2.25,900\n24,-3,1234.5\n",
    "elapsed": "time,Süd.S,flow\n0:00,1.5,1200\n12:00,2.25,900\n24:00,-3,1234.5\n",
}


@pytest.mark.parametrize("name", SAME_AS_CLEAN)
def test_file_as_people_save_it_equals_the_clean_one(table, name):
    found = table(SAME_AS_CLEAN[name])
    assert found.origin is None
    assert_array_equal(found.times, [0, 0.5, 1])
    assert_array_equal(found.column(" süd.s "), [1.5, 2.25, -3])
    assert_array_equal(found.column("flow"), [1200, 900, 1234.5])
    assert_array_equal(found.column(3), [1200, 900, 1234.5])
    assert found.notes(found.names) == []


def test_header_is_optional(table):
    found = table(BODY)
    assert found.names == ("2", "3")
    assert_array_equal(found.column("2"), [1.5, 2.25, -3])
    with pytest.raises(ValueError, match="no header"):
        found.column("flow")


def test_names(table):
    found = table("time,3,S,s,'=A1,gas,gas\n0,1,2,3,4,5,6\n")
    assert [found.column(ref)[0] for ref in ("3", 3, "S", "s", "=A1", "7")] == [1, 2, 2, 3, 4, 6]
    for ref, message in [("gas", "several"), ("gass", "did you mean 'gas'"), (1, "2 to 7")]:
        with pytest.raises(ValueError, match=message):
            found.column(ref)


def test_units_come_from_their_row_or_from_brackets(table):
    found = table("time,a,b,c [mg/L],d (north)\n[d],[m³/h],-,,\n0,1,2,3,4\n")
    assert [found.unit(name) for name in "abcd"] == ["m³/h", None, "mg/L", None]


@pytest.mark.parametrize(
    "cell", ["", "Bad", "1.2.3", "12 kg", "<0.5", "nan", "inf", "1e999", "1_0", "1 2", "-", "#N/A"]
)
def test_invalid_cell_is_skipped_and_counted(table, cell):
    found = table(f"time,a,b\n0,1.5,1\n1,{cell},1\n2,3,1\n")
    assert_array_equal(found.column("a"), [1.5, NAN, 3])
    assert found.notes(["b"]) == []
    (note,) = found.notes(["a", 2])
    assert "skipped 1 of 3 cells" in note
    assert "line 3" in note


def test_column_of_numbers_with_unknown_units_is_refused(table):
    with pytest.raises(ValueError, match="'12 bbl'"):
        table("time,a,b\n0,12 bbl,1\n1,13 bbl,1\n").column("a")


def test_last_valid_value_of_a_repeated_time_counts(table):
    found = table("time,a,b\n?,9,9\n1,1,1\n0,0,0\n1,2,Bad\nTotal,12,10\n")
    assert_array_equal([found.column("a"), found.column("b")], [[0, 2], [0, 1]])
    assert found.place(0).endswith("t.csv:4")
    skipped, merged = found.notes([])
    assert "skipped 2 rows" in skipped
    assert "merged 1 row " in merged


def test_half_written_last_row_gives_no_value(table):
    assert_array_equal(table("time,a,b\n0,1250,1\n1,12").column("a"), [1250, NAN])


def test_doubtful_decimal_mark_refuses_only_its_column(table):
    text = "time;a;b\n0;1,234;7\n1;2,500;8\n"
    assert_array_equal(table(text).column("b"), [7, 8])
    with pytest.raises(ValueError, match=r"t\.csv:2: '1,234'.*series\.decimal"):
        table(text).column("a")
    assert_array_equal(table(text, decimal="comma").column("a"), [1.234, 2.5])
    assert_array_equal(table(text, decimal=".").column("a"), [1234, 2500])
    assert_array_equal(table(text.replace(";8", ";8,5")).column("a"), [1.234, 2.5])


def test_other_code_page_is_settled_by_its_key(table):
    content = "time,газ\n0,1\n".encode("cp1251")
    with pytest.raises(ValueError, match=r"series\.encoding"):
        table(content).column("газ")
    assert table(content, encoding="cp1251").names == ("газ",)


def test_wincc_export(table):
    found = table(
        '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"\n'
        '"Gas";"01.02.2024 00:00:00";1,5;1;45323000000\n'
        '"Feed";"01.02.2024 00:00:00";20;1;45323000000\n'
        '"$RT_OFF$";"01.02.2024 03:00:00";0;2;45323125000\n'
        '"GAS";"01.02.2024 06:00:00";2,5;1;45323250000\n'
        '"Feed";"01.02.2024 12:00:00";0;0;45323500000\n'
    )
    assert found.names == ("Gas", "Feed")
    assert found.origin == datetime(2024, 2, 1, tzinfo=UTC)
    assert_array_equal(found.times, [0, 0.25, 0.5])
    assert_array_equal(found.column("gas"), [1.5, 2.5, NAN])
    assert_array_equal(found.column("feed"), [20, NAN, NAN])
    assert "flagged as bad" in found.notes(["feed"])[-1]


@pytest.mark.parametrize("header", ["time,tag,value\n", "t,Messpunkt,Zahl\n", ""])
def test_long_table_under_any_header(table, header):
    found = table(header + "0,a,1\n1,a,2\n0,b,3\n1,b,4\n")
    assert_array_equal([found.column("a"), found.column("b")], [[1, 2], [3, 4]])
    assert found.notes(found.names) == []


def test_long_table_with_several_values(table):
    found = table("time,tank,S,X\n0,a,1,2\n0,b,3,4\n1,a,5,6\n1,b,7,8\n")
    assert_array_equal(found.column("b.X"), [4, 8])


def test_quality_and_unit_columns(table):
    long = table("time,tag,value,unit,quality\n0,a,1,mg/L,192\n1,a,2,mg/L,Uncertain\n")
    wide = table("time,a,a quality\n0,1,Good\n1,2,Bad\n")
    assert_array_equal([long.column("a"), wide.column("a")], [[1, NAN]] * 2)
    assert long.unit("a") == "mg/L"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows of data"),
        (HEAD, "no rows of data"),
        ("time\n0\n1\n", "no rows of data"),
        ("time,a\n0,1\n1,2,5\n", ":3: has 3 cells"),
        ('time,a,note\n0,1,"open\n1,2,x\n2,3,y\n', ":2: a quote opens"),
        ("time,a,b\n0,1,2\ntime,b,a\n1,2,1\n", ":3: a second table"),
        ("time,a\nmorning,1\nnoon,2\n", "is not a time|no rows of data"),
        ("when,a,b\nmorning,1,5\nnoon,2,6\n", ":2: 'morning' is not a time"),
        ("time" + ",a" * 20_000 + "\n0" + ",1" * 20_000, "columns are over the limit"),
        ("time" + ",a" * 10_000 + "\n0,1" * 60_000, "cells are over the limit"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_refusal_names_the_cause(table, text, message):
    with pytest.raises(InputError, match=message):
        table(text)


def test_lines_are_counted_across_blocks_and_broken_cells(table):
    rows = 3 * source.BLOCK_ROWS
    found = table(
        'time,a,note\n0,0,"two\nlines"\n' + "".join(f"{n},{n},\n" for n in range(1, rows))
    )
    assert_array_equal(pickle.loads(pickle.dumps(found)).column("a"), np.arange(rows))
    assert found.place(1).endswith(":4")
    assert found.place(rows - 1).endswith(f":{rows + 2}")


PIECES = [
    *',;\t\n\n\n" 01.-:', "time", "tag", "value", "Year,Month,Day", "2024-10-27", "01/02/03",
    "02:30", "+01:00", "Bad", "1,234", "1e308", "$RT_OFF$", "0,1\n", "(h)", "quality",
]  # fmt: skip


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(PIECES), max_size=30).map("".join))
def test_any_text_is_read_or_refused(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(text)
    try:
        found = read_table(path)
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert np.isfinite(found.times).all()
        assert (found.times[1:] > found.times[:-1]).all()


def test_plain_table_imports_nothing_heavy(table):
    code = (
        "import sys, pathlib; from mpc.inputs.tables import read_table;"
        "read_table(pathlib.Path(sys.argv[1])).column(2);"
        "sys.exit(bool({'pint', 'pandas', 'python_calamine'} & set(sys.modules)))"
    )
    command = [sys.executable, "-c", code, table(CLEAN).path]
    assert subprocess.run(command, check=False).returncode == 0


@pytest.mark.parametrize(
    ("name", "has_header", "time_columns"),
    [("dynsludge_bsm2.csv", False, 1), ("muscatine_LABS-raw.csv", True, 3)],
)
def test_public_data_agree_with_numpy(name, has_header, time_columns):
    path = Path(__file__).parents[3] / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"{path} is absent")
    expected = np.genfromtxt(path, delimiter=",", skip_header=has_header, encoding="utf-8-sig")
    found = read_table(path)
    assert_array_equal(np.transpose([*map(found.column, found.names)]), expected[:, time_columns:])
