from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pydantic import ValidationError

from mpc.errors import InputError
from mpc.inputs.tables import TableOptions

START = datetime(2024, 3, 12, 7, 5, tzinfo=UTC)
STAMPS = [START + timedelta(hours=9 * step) for step in range(4)]


def rows(header, times):
    return f"{header};a\n" + "".join(f"{time};{row}\n" for row, time in enumerate(times))


def assert_stamps(found):
    assert found.origin == START
    assert_allclose(found.times, np.arange(4) * 9 / 24)
    assert_array_equal(found.column("a"), range(4))


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        *[
            ("time", spelling)
            for spelling in (
                "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S.000Z", "%Y/%m/%d %H:%M:%S UTC",
                "%d.%m.%Y %H:%M", "%d.%m.%y %H.%M.%S", "%d/%m/%Y %H:%M", "%d-%m-%y %H:%M",
                "%m/%d/%y %I:%M:%S %p", "%d-%b-%y %H:%M", "%A, %B %dth, %Y at %I:%M %p",
                "%d. März %Y %H:%M", "%a %b %d %H:%M:%S %Y", "%H:%M %d.%m.%Y",
                "%Y%m%d%H%M", "%Y%m%dT%H%M%SZ", "%Y年%m月%d日 %H:%M",
            )
        ],
        ("Date;Time", "%d.%m.%Y;%H:%M"),
        ("Time;Date", "%I:%M %p;%Y-%m-%d"),
        ("Date;Time", "%Y%m%d;%H%M"),
        ("Date;Hour;Minute", "%Y-%m-%d;%H;%M"),
        ("YEAR;MONTH;DAY;HOUR;MINUTE", "%Y;%m;%d;%H;%M"),
        ("Day;Month;Year;Time", "%d;%b;%Y;%H:%M"),
        ("id;timestamp", "%H;%Y-%m-%d %H:%M"),
    ],
)  # fmt: skip
def test_spellings_of_a_time(table, header, spelling):
    assert_stamps(table(rows(header, [stamp.strftime(spelling) for stamp in STAMPS])))


def test_stated_offsets_overrule_the_key(table):
    zones = ["Asia/Kolkata", "America/Chicago", "UTC", "Europe/Berlin"]
    times = [stamp.astimezone(ZoneInfo(zone)) for stamp, zone in zip(STAMPS, zones, strict=True)]
    assert_stamps(table(rows("time", times), timezone="Asia/Tokyo"))


@pytest.mark.parametrize("scale", [1, 1000])
def test_unix_times(table, scale):
    assert_stamps(table(rows("time", [int(stamp.timestamp()) * scale for stamp in STAMPS])))


def test_spreadsheet_serials_need_a_header_or_the_key(table):
    epoch = datetime(1899, 12, 30, tzinfo=UTC)
    serials = [f"{(stamp - epoch) / timedelta(1):.6f}" for stamp in STAMPS]
    assert_stamps(table(rows("date", serials)))
    assert_stamps(table(rows("time", serials), time_unit="excel"))
    assert table(rows("time", serials), time_unit="d").origin is None
    with pytest.raises(InputError, match=r"series\.time_unit"):
        table(rows("time", serials))


def test_date_given_once_a_day(table):
    found = table("Date,Time,a\n2024-03-12,06:00,1\n,12:00,2\n2024-03-13,06:00,3\n")
    assert_array_equal(found.times, [0, 0.25, 1])


@pytest.mark.parametrize("clocks", [("7", "13"), ("700", "1300"), ("7 AM", "1 PM")])
def test_time_of_day_without_a_colon(table, clocks):
    found = table(rows("Date;Time", [f"2024-03-12;{clock}" for clock in clocks]))
    assert found.origin.hour == 7
    assert_array_equal(found.times, [0, 0.25])


def test_duration_beside_a_date_is_not_its_time_of_day(table):
    found = table(rows("Date;Runtime", ["2024-03-12;12:30", "2024-03-13;10:00"]))
    assert_array_equal(found.times, [0, 1])


def test_year_alone_is_not_days(table):
    with pytest.raises(InputError, match="lacks a month or a day"):
        table(rows("Year;Month", ["2024;1", "2024;2"]))


@pytest.mark.parametrize("spelling", ["%d-%m-%y", "%m-%d-%y", "%y-%m-%d", "%y/%m/%d"])
@pytest.mark.parametrize("days", [2, 200, 1826])
def test_two_digit_year_is_told_from_the_day(table, spelling, days):
    start = datetime(2020, 1, 13, tzinfo=UTC)
    found = table(rows("date", [f"{start + timedelta(day):{spelling}}" for day in range(days)]))
    assert found.origin == start
    assert_array_equal(found.times, range(days))


def test_day_or_month_first_is_never_guessed(table):
    text = rows("time", ["3-02-21 7:05", "4-02-21 7:05"])
    with pytest.raises(InputError, match=r":2: .*2021-02-03 or 2021-03-02; set series\.date_order"):
        table(text)
    assert_array_equal(table(text, date_order="day-first").times, [0, 1])
    assert_array_equal(table(text, date_order="month-first").times, [0, 31])


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (["13/01/2024", "01/14/2024"], {}, ":3: .*is not day-first"),
        (["13/01/2024"], {"date_order": "month-first"}, "is not month-first"),
        (["2024-01-01", "2024-13-45", "2024-14-45"], {}, ":3: '2024-13-45' is not a time"),
        (["23:00", "00:00"], {}, "no date"),
        (["2024-01-01 00:00+01:00", "2024-01-01 01:00"], {}, r":3: .*series\.timezone"),
        (["2024-03-31 02:30"], {"timezone": "Europe/Berlin"}, "does not exist"),
        (
            [f"2024-10-27 02:{minute}" for minute in (45, 15, 30, 10, 20, 40)],
            {"timezone": "Europe/Berlin"},
            "came twice",
        ),
    ],
)
def test_doubtful_times_are_refused(table, times, options, message):
    with pytest.raises(InputError, match=message):
        table(rows("time", times), **options)


def local_times(zone, start, minutes):
    instants = [start + timedelta(minutes=minutes * step) for step in range(24 * 60 // minutes)]
    return [f"{instant.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M}" for instant in instants]


AUTUMN = datetime(2024, 10, 26, 18, tzinfo=UTC)


@pytest.mark.parametrize("order", ["as logged", "newest first", "by wall clock"])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Europe/Berlin", AUTUMN),
        ("Europe/Berlin", datetime(2024, 3, 30, 18, tzinfo=UTC)),
        ("America/Chicago", datetime(2024, 11, 3, tzinfo=UTC)),
    ],
)
def test_change_of_the_clocks_leaves_even_steps(table, zone, start, minutes, order):
    header, *lines = rows("time", local_times(zone, start, minutes)).splitlines(keepends=True)
    if order != "as logged":
        lines = lines[::-1] if order == "newest first" else sorted(lines, key=lambda x: x[:16])
    found = table(header + "".join(lines), timezone=zone)
    assert found.origin == start
    assert_allclose(found.times * 1440, np.arange(len(lines)) * minutes)
    assert_array_equal(found.column("a"), range(len(lines)))


def test_repeated_hour_is_resolved_for_each_tag(table):
    times = local_times("Europe/Berlin", AUTUMN, 30)
    lines = [f"{time},{tag},{row}\n" for row, time in enumerate(times) for tag in "ab"]
    found = table("time,tag,value\n" + "".join(lines), timezone="Europe/Berlin")
    assert_array_equal([found.column("a"), found.column("b")], [range(48)] * 2)


@pytest.mark.parametrize("minutes", [15, 60])
def test_repeated_hour_without_a_zone_asks_for_one(table, minutes):
    text = rows("time", local_times("Europe/Berlin", AUTUMN, minutes))
    with pytest.raises(InputError, match=r"series\.timezone"):
        table(text)
    assert "merged" in table(text, timezone="UTC").notes([])[0]


@pytest.mark.parametrize(
    "options",
    [{"timezone": "Mars/Base"}, {"timezone": "../x"}, {"encoding": "hex"}, {"separator": ";"}],
)
def test_bad_options_are_refused(options):
    with pytest.raises(ValidationError):
        TableOptions(**options)
