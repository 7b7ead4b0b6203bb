import numpy as np
import pytest
from pytest import approx

from tests.support.random_plants import config_from
from tests.support.small_plants import chemostat


@pytest.fixture
def schedule_of(tmp_path):
    def build(repeat=False, **tank):
        (tmp_path / "feed.csv").write_text("day,q,s\n0,1,10\n1,3,2\n3,0,7\n")
        data = chemostat(series={"file": "feed.csv", "repeat": repeat})
        columns = {"water_in": {"column": "q"}, "substrate_in": {"column": "s"}}
        data["tanks"]["t"] = {"volume": 1} | (tank or columns)
        return config_from(data, tmp_path).model.schedule

    return build


def test_flows_are_averaged_by_time_and_concentrations_by_flow(schedule_of):
    means = schedule_of().average(np.array([0.0, 2.0, 4.0, 9.0]))
    assert means.water_in[:, 0] == approx([2, 1.5, 0])
    assert means.base[:, 0, 0] == approx([(10 + 6) / 4, 2, 7])


def test_a_repeated_series_gives_its_last_row_the_length_of_the_one_before(schedule_of):
    schedule = schedule_of(repeat=True)
    assert schedule.average(np.array([5000.0, 5001.0, 5011.0])).water_in[:, 0] == approx([1, 1.4])
    assert schedule.changes(4.5, 8.0) == approx([4.5, 5, 6, 8])


def test_streams_blend_by_flow(schedule_of):
    streams = {"a": {"flow": {"column": "q"}, "substrate": 4}, "b": {"flow": 1, "substrate": 8}}
    now = schedule_of(streams=streams).at(1.0)
    assert (now.water_in[0, 0], now.base[0, 0, 0]) == approx((4, 5))
