from dataclasses import replace

import numpy as np
import pytest

from mpc.plants.opcua.data_types import BUILT_IN
from mpc.plants.protocol import Reading
from tests.support.daemon import FEEDS, four_tanks
from tests.support.scripted import Bench

WATER = dict(zip(FEEDS, (2, 1, 1, 1), strict=True))
T1, T2 = FEEDS[:2]


def supplied(feeds):
    return sum(WATER[feed] * feeds[feed] for feed in FEEDS)


def test_entry_is_bumpless_from_what_the_plant_doses(tmp_path):
    bench = Bench(four_tanks(tmp_path, {"max_move": 0.05}), permit=1)
    bench.steps(3)
    bench.tags["permit"] = 0
    bench.simulator.write(dict.fromkeys(FEEDS, 0.5))
    assert bench.step().alarms == {}
    bench.tags |= {"permit": 1, f"{T1}.actual": 0.3}
    bench.step()
    assert [bench.sent[feed] for feed in FEEDS] == pytest.approx([0.3, 0.5, 0.5, 0.5], abs=0.0501)


def test_a_feed_with_a_move_limit_is_not_moved_from_an_unknown_value(tmp_path):
    bench = Bench(four_tanks(tmp_path, {"max_move": 0.05}), **{T1: Reading(0, "bad")})
    assert (bench.step().outcome, bench.writes) == ("bad_data", [])


@pytest.mark.parametrize("enable", [0, Reading(1, "bad")])
def test_a_feed_in_manual_is_a_given_value_that_draws_on_the_supply(tmp_path, enable):
    bench = Bench(four_tanks(tmp_path), **{f"{T2}.enable": enable})
    bench.simulator.write({T2: 1.0})
    assert bench.step().outcome == "ok"
    assert T2 not in bench.sent
    assert supplied(bench.sent | {T2: 1.0}) == pytest.approx(3, abs=1e-5)


def test_what_an_operator_changes_during_the_solve_holds_for_its_write(tmp_path):
    bench = Bench(four_tanks(tmp_path), **{f"{T1}.max": 9, f"{T2}.enable": 1})
    bench.tamper = lambda plan: bench.tags.update({f"{T1}.max": 0.1, f"{T2}.enable": 0}) or plan
    assert bench.step().plan.feeds[0, 1, 0] > 0.2
    assert bench.sent[T1] == 0.1
    assert T2 not in bench.sent


def test_operator_limits_narrow_the_configs_and_never_widen_them(tmp_path):
    tags = {f"{T1}.max": 0.2, f"{T2}.min": 0.4, f"{FEEDS[3]}.max": 50, "biomass_supply.max": 9}
    bench = Bench(four_tanks(tmp_path, {"max": 1}), **tags)
    record = bench.step()
    assert record.limits.high[1].tolist() == [0.2, 1, 1, 1]
    assert record.limits.low[1].tolist() == [0, 0.4, 0, 0]
    assert record.plan.feeds[:, 1, 0].max() <= 0.2 + 1e-6
    assert supplied(bench.sent) == pytest.approx(3, abs=1e-5)


@pytest.mark.parametrize("reading", [Reading(1, "bad"), -1, 0.05])
def test_a_bad_or_crossed_limit_leaves_the_last_good_one_for_a_while(tmp_path, reading):
    path = four_tanks(tmp_path, {"min": 0.1}, supervisor={"bridge": 2})
    bench = Bench(path, **{f"{T1}.max": 0.3})
    bench.step()
    bench.tags[f"{T1}.max"] = reading
    records = bench.steps(3)
    assert [record.outcome for record in records] == ["ok", "ok", "bad_data"]
    assert all(record.limits.high[1, 0] == 0.3 for record in records)
    assert f"{T1}.max" in records[0].alarms["measurement"]


def test_a_refused_write_stops_the_heartbeat_and_never_overdraws_the_supply(tmp_path):
    bench = Bench(four_tanks(tmp_path), heartbeat=0)
    bench.simulator.write({T2: 3.0})
    bench.refusing = {T2}
    record = bench.step()
    assert record.outcome == "refused"
    assert T2 in record.alarms["write_refused"]
    assert "heartbeat" not in bench.sent
    assert supplied(bench.simulator.values()) <= 3
    bench.refusing = set()
    assert bench.step().outcome == "ok"
    assert "heartbeat" in bench.sent


def test_a_write_that_is_not_followed_is_alarmed_and_does_not_fool_the_estimator(tmp_path):
    bench = Bench(four_tanks(tmp_path))
    bench.ignoring = {T1}
    first, *later = bench.steps(4)
    assert first.written[T1] > 0.2
    for record in later:
        assert T1 in record.alarms["not_followed"]
        assert abs(record.estimate.prediction_errors["t1.biomass"]) < 0.01


@pytest.mark.parametrize(("type_id", "scale"), [(10, 1.0), (4, 0.03)])
def test_rounding_to_a_tags_type_stays_within_the_limits(tmp_path, type_id, scale):
    assert float(np.float32(0.1)) > 0.1 > 0.07 and float(np.float32(0.01)) < 0.01
    bench = Bench(four_tanks(tmp_path, {"min": 0.01, "max": 0.1}))
    kind = BUILT_IN[type_id]
    bench.representable = lambda _, value, toward: kind.representable(value, toward, scale)
    bench.step()
    landed = [kind.to_base(kind.to_raw(bench.sent[feed], scale), scale) for feed in FEEDS]
    assert 0.01 <= min(landed) <= max(landed) <= 0.1


@pytest.mark.parametrize(
    ("type_id", "scale", "feed", "start"),
    [(10, 1.0, {"max": 1.1, "max_move": 0.1}, 50), (4, 0.25, {"min": 0.2}, 0)],
)
def test_rounding_up_does_not_overdraw_the_supply(tmp_path, type_id, scale, feed, start):
    bench = Bench(four_tanks(tmp_path, feed), **dict.fromkeys(FEEDS, start))
    bench.representable = lambda _, to, toward: BUILT_IN[type_id].representable(to, toward, scale)
    assert bench.step().outcome == "ok"
    assert 2.5 <= supplied(bench.sent) <= 3
    assert min(bench.sent.values()) >= feed.get("min", 0)


def test_a_feed_that_is_off_is_written_as_zero(tmp_path):
    bench = Bench(four_tanks(tmp_path))
    bench.representable = lambda _, value, toward: value
    bench.tamper = lambda plan: replace(plan, feeds=np.maximum(plan.feeds, 1e-40))
    written = [value for record in bench.steps(5) for value in record.written.values()]
    assert 0 in written
    assert not any(0 < value < 1e-12 for value in written)


def test_a_switch_or_limit_that_the_config_distrusts_is_not_obeyed(tmp_path):
    sensors = {name: {"stale_after": "1 h"} for name in ("permit", f"{T2}.enable")}
    sensors[f"{T1}.min"] = {"max": 1}
    tags = {"permit": 1, f"{T2}.enable": 1, f"{T1}.min": 0}
    bench = Bench(four_tanks(tmp_path, supervisor={"sensors": sensors}), **tags)
    assert bench.step().written.keys() == set(FEEDS)
    bench.tags |= {f"{T2}.enable": Reading(1, age=1), f"{T1}.min": 1.5}
    written = bench.step().written
    assert T2 not in written and written[T1] < 1.4
    bench.tags["permit"] = Reading(1, age=1)
    assert (bench.step().mode, bench.writes) == ("standby", [])


def test_a_tag_too_coarse_for_the_range_is_not_written(tmp_path):
    bench = Bench(four_tanks(tmp_path, {"min": 0.2, "max": 0.4}))
    bench.representable = lambda _, value, toward: BUILT_IN[4].representable(value, toward, 1.0)
    assert (bench.step().outcome, bench.sent) == ("refused", {})


def test_an_unmeasured_store_is_reckoned_from_deliveries_and_doses(tmp_path):
    tanks = {"t2": {"substrate_in": {"max": 2}}}
    store = {"capacity": 9, "initial": 5, "deliveries": 0.5}
    bench = Bench(four_tanks(tmp_path, tanks=tanks, store=store))
    read = bench.simulator.read
    bench.simulator.read = lambda: {n: r for n, r in read().items() if n != "store.level"}
    for _ in range(8):
        truth = bench.simulator.twin.levels[0]
        assert bench.step().levels[0] == pytest.approx(truth, abs=1e-6)
    assert truth < 5
