from datetime import UTC, datetime, timedelta
from math import nan
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import mpc
from mpc.control.forecast import Forecaster
from mpc.daemon.inspection import inspect
from mpc.plants.simulated import SimulatedPlant
from tests.support.daemon import FEEDS, STATES, four_tanks, opcua_section
from tests.support.ports import free_endpoint
from tests.support.works import HOUR, small_works

READINGS = dict.fromkeys(STATES, 0.8)
BERLIN = ZoneInfo("Europe/Berlin")


def dated(folder, start, rows, step=timedelta(days=1), series=(), **sections):
    """Four tanks whose series has timestamps, with the row's number as price and delivery."""
    lines = [f"{start + row * step:%Y-%m-%d %H:%M},1,0,1,{row + 1}" for row in range(rows)]
    (folder / "feed.csv").write_text("\n".join(["time,s1,s3,s4,number", *lines]))
    store = {"capacity": 9, "initial": 1, "deliveries": {"column": "number"}}
    path = four_tanks(
        folder,
        series={"file": "feed.csv", "repeat": False, **dict(series)},
        tanks={"t2": {"substrate_in": {"max": 2}}},
        store=store,
        **sections,
    )
    return mpc.load_config(path)


def test_it_makes_the_moves_of_simulate(tmp_path):
    config = mpc.load_config(four_tanks(tmp_path))
    records = []
    mpc.simulate(config, 5, records.append)
    controller, plant = mpc.Controller(config), SimulatedPlant(config)
    for day, record in enumerate(records):
        result = controller.step(day, {name: r.value for name, r in plant.read().items()})
        assert (result.outcome, result.alarms) == ("ok", {})
        assert result.setpoints == pytest.approx(record.written)
        plant.write(result.setpoints)
        plant.advance(1.0)


def test_it_starts_late_from_actuals_alone_and_ignores_what_it_has_no_use_for(tmp_path):
    controller = mpc.Controller(mpc.load_config(four_tanks(tmp_path, {"max_move": 0.05})))
    acting = dict.fromkeys(FEEDS, 0.3)
    for day in range(70, 76):
        given = {f"{feed}.actual": value for feed, value in acting.items()}
        given |= READINGS if day % 2 == 0 else {"t1.ph": 7.1, "note": "fine", "heartbeat": 3}
        result = controller.step(day, given)
        assert result.outcome == "ok" and "not_followed" not in result.alarms
        assert result.setpoints == pytest.approx(acting, abs=0.0501)
        acting = result.setpoints


@pytest.mark.parametrize("bad", [{}, *(dict.fromkeys(STATES, x) for x in (nan, None, "n/a", -9))])
def test_without_its_sensors_it_hands_back_after_the_bridge(tmp_path, bad):
    path = four_tanks(tmp_path, supervisor={"bridge": 2, "hold": 1})
    controller = mpc.Controller(mpc.load_config(path))
    results = [controller.step(day, bad if day else READINGS) for day in range(5)]
    assert [bool(result.setpoints) for result in results] == [True] * 4 + [False]
    assert results[-1].outcome == "bad_data" and "measurement" in results[-1].alarms


@pytest.mark.parametrize("time", [2, nan, "soon", datetime(2024, 1, 1)])
def test_a_time_that_cannot_follow_the_last_is_refused(tmp_path, time):
    controller = mpc.Controller(mpc.load_config(four_tanks(tmp_path)))
    controller.step(3, READINGS)
    with pytest.raises(mpc.InputError, match="give"):
        controller.step(time, READINGS)
    assert controller.step(4, READINGS).outcome == "ok"


def test_a_datetime_is_placed_by_the_series_and_its_zone(tmp_path):
    config = dated(tmp_path, datetime(2024, 7, 1), 40, series={"timezone": "Europe/Berlin"})
    times = (2.0, datetime(2024, 7, 3), datetime(2024, 7, 2, 22, tzinfo=UTC), 1.99)
    *same, other = (mpc.Controller(config).step(time, READINGS).setpoints for time in times)
    assert same[0] == same[1] == same[2] != other


def test_outside_a_dated_series_an_alarm_stands_and_nothing_is_delivered(tmp_path):
    config = dated(tmp_path, datetime(2024, 7, 1), 3, opcua=opcua_section(free_endpoint()))
    controller = mpc.Controller(config)
    problems = [controller.step(day, READINGS).alarms.get("forecast") for day in (-1, 2, 3)]
    assert "begins only at 2024-07-01" in problems[0] and problems[1] is None
    assert "ended at 2024-07-04" in problems[2]
    assert Forecaster(config).conditions(1.5, {}).deliveries[:3, 0] == pytest.approx([2.5, 1.5, 0])
    assert any("ended at 2024-07-04" in warning for warning in inspect(config).warnings)


@pytest.mark.parametrize(
    "start", [datetime(2024, 3, 18), datetime(2024, 10, 14), datetime(2024, 3, 25)]
)
def test_a_week_repeats_on_the_local_clock(tmp_path, start):
    hour, monday = timedelta(hours=1), start.replace(tzinfo=BERLIN)
    hours = [start + n * hour for n in range(168)]
    if start.day == 25:
        hours.remove(datetime(2024, 3, 31, 2))  # This week holds the change itself.
    dated(tmp_path, start, 3, series={"repeat": True, "timezone": "Europe/Berlin"})
    lines = [f"{time},1,0,1,{24 * time.weekday() + time.hour}" for time in hours]
    (tmp_path / "feed.csv").write_text("\n".join(["time,s1,s3,s4,number", *lines]))
    schedule = mpc.load_config(tmp_path / "plant.yaml").model.schedule

    edges = np.arange(-24 * 7, 24 * 400) / 24
    local = [(monday.astimezone(UTC) + timedelta(t)).astimezone(BERLIN) for t in edges[:-1]]
    expected = np.array([24 * time.weekday() + time.hour for time in local])
    known = (expected != 146) | (start.day != 25)
    assert schedule.average(edges).deliveries[known, 0] == pytest.approx(expected[known], abs=1e-4)
    assert [schedule.at(t).deliveries[0] for t in edges[:-1:24]] == expected[::24].tolist()


def test_a_learned_daily_pattern_follows_the_local_clock(tmp_path):
    config = dated(
        tmp_path,
        datetime(2024, 3, 26),
        3,
        series={"timezone": "Europe/Berlin"},
        forecast={"method": "daily"},
        control={"period": "1 h", "horizon": "24 h", "steps": 24},
    )
    forecaster = Forecaster(config)
    for hour in range(5 * 24):
        forecaster.conditions(hour / 24, {"t1.water_in": 2 + (hour % 24 == 8)})
    local_midnight = 7 - 1 / 24
    ahead = forecaster.conditions(local_midnight, {"t1.water_in": 2})
    assert ahead.channel("t1.water_in").argmax() == 8


def test_a_guard_whose_signal_stops_arriving_is_an_alarm(tmp_path):
    controller = mpc.Controller(
        mpc.load_config(small_works(tmp_path, supervisor={"bridge": "1 h"}))
    )
    assert not controller.step(0, {"digester.ph": 7.2}).alarms
    assert not controller.step(HOUR, {}).alarms
    assert "cannot be read" in controller.step(2 * HOUR, {}).alarms["guard"]


@pytest.mark.parametrize("switch", ["permit", f"{FEEDS[0]}.enable"])
def test_a_switch_stays_as_it_was_last_given(tmp_path, switch):
    controller = mpc.Controller(mpc.load_config(four_tanks(tmp_path)))
    given = [{switch: 0}, {}, {switch: 1}, {}]
    results = [controller.step(day, READINGS | each) for day, each in enumerate(given)]
    assert [FEEDS[0] in result.setpoints for result in results] == [False, False, True, True]
