"""What the forecaster assumes of prices that are not known yet, and of a store's inflow."""

import json

import numpy as np
import pytest

from mpc.config.load import load_config
from mpc.control.forecast import Forecaster
from tests.support.works import INFLOW, small_works

HOURLY = {"period": "1 h", "horizon": "24 h", "steps": 24}


def write_prices(path, first_day, *days, blank=0):
    """Each day's price is its number in `days`, plus the hour."""
    prices = [day + hour for day in days for hour in range(24)] + [""] * blank
    rows = (f"{first_day + hour / 24!r},{price},1" for hour, price in enumerate(prices))
    path.write_text("\n".join(["time,price,other", *rows]))


def works_with(folder, *days, blank=0, control=HOURLY, **sections):
    path = small_works(folder, series={"repeat": False}, control=control, **sections)
    write_prices(folder / "prices.csv", 0, *days, blank=blank)
    return load_config(path)


def prices(forecaster, time, **measured):
    return forecaster.conditions(time, measured).channel("engine.price")


@pytest.mark.parametrize("blank", [0, 100])
def test_past_the_last_price_each_hour_has_its_mean_of_the_last_week(tmp_path, blank):
    forecaster = Forecaster(works_with(tmp_path, 9000, *[100] * 6, 800, blank=blank))
    assert prices(forecaster, 7) == pytest.approx(800 + np.arange(24))
    assert forecaster.prices_known is None
    assert prices(forecaster, 7.5) == pytest.approx(np.r_[812:824, 200:212])
    assert (forecaster.prices_known, forecaster.problem) == (pytest.approx(0.5), None)
    assert prices(forecaster, 30) == pytest.approx(200 + np.arange(24))
    assert "usual daily pattern" in forecaster.problem


def test_a_long_step_across_the_last_price_is_the_mean_of_both_parts(tmp_path):
    config = works_with(tmp_path, 100, 300, control={"period": "1 d", "horizon": "2 d"})
    assert prices(Forecaster(config), 1.75) == pytest.approx(
        [0.25 * 300 + 0.75 * 200 + 11.5, 211.5]
    )


def test_day_ahead_files_are_remembered_when_replaced_and_through_a_restart(tmp_path):
    config = works_with(tmp_path, 0, forecast={"file": "ahead.csv"})
    forecaster = Forecaster(config)
    for day, price in ((100, 100), (101, 300), (102, 800)):
        memory = json.loads(json.dumps(forecaster.snapshot(), allow_nan=False))
        forecaster = Forecaster(config)
        forecaster.restore(memory)
        write_prices(tmp_path / "ahead.csv", day, price)
        planned = prices(forecaster, day + 0.5)
    assert planned == pytest.approx(np.r_[812:824, 400:412])


def test_a_price_that_is_read_leaves_the_coming_prices_alone(tmp_path):
    forecaster = Forecaster(works_with(tmp_path, 100, 100))
    assert prices(forecaster, 0, **{"engine.price": 7})[:3] == pytest.approx([7, 101, 102])


@pytest.mark.parametrize(("method", "sludge"), [("series", INFLOW), ("hold", 300)])
def test_only_what_a_store_must_take_is_foreseen_from_its_meter(tmp_path, method, sludge):
    forecaster = Forecaster(works_with(tmp_path, 1, 1, forecast=method))
    coming = forecaster.conditions(0, {"sludge.inflow": 300, "waste.inflow": 700}).deliveries
    assert coming[[0, -1], :2].ravel() == pytest.approx([300, 700, sludge, 8], rel=1e-3)
