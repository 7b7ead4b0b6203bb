"""The daemon's time under clocks that a test sets, with no process and no server."""

import json
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from mpc.daemon import deployment, plant_time
from mpc.daemon.deployment import Deployment
from mpc.daemon.ticker import Ticker
from tests.support.daemon import FEEDS, four_tanks, opcua_section
from tests.support.scripted import Bench

DAY, ORIGIN = 86400, datetime(2024, 7, 1, tzinfo=UTC).timestamp()


class Site:
    """A machine's two clocks and a plant. `wrong` is the wall clock's error, in days."""

    def __init__(self, folder, monkeypatch, first_day="2024-07-01"):
        self.day, self.wrong, self._folder = 2.5, 0.0, folder
        self.monotonic = lambda: 1000 + self.day * DAY
        self.time = lambda: ORIGIN + (self.day + self.wrong) * DAY
        self.series_from(first_day)
        solver = SimpleNamespace(plan=self.bench.plan, close=lambda: 0, wait_until_ready=lambda: 0)
        for module in (deployment, plant_time):
            monkeypatch.setattr(module, "time", self)
        monkeypatch.setattr(deployment, "SolverProcess", lambda *_: solver)
        monkeypatch.setattr(Deployment, "_make_plant", lambda _: self.bench)
        self.daemon = Deployment(self.bench.config, 1, lambda: None)

    def series_from(self, first_day):
        times = [first_day, "2025-07-01"] if first_day else [0, 365]
        lines = [f"{time},{row + 1},0,1" for row, time in enumerate(times)]
        (self._folder / "feed.csv").write_text("\n".join(["time,s1,s3,s4", *lines]))
        path = four_tanks(
            self._folder,
            {"max_move": 0.05},
            series={"file": "feed.csv", "repeat": False},
            opcua=opcua_section("opc.tcp://127.0.0.1:1", "t2.substrate_in"),
            control={"mode": "active"},
            estimator={"bounds": {"growth": 1, "feed": 1, "biogas": 1}},  # This plant stands still.
            tanks={"t2": {"substrate_in": {"min": 1, "max": 1.0001}}},
            store={"capacity": 99, "initial": 50},
        )
        self.bench = Bench(path)
        read = self.bench.simulator.read
        self.bench.simulator.read = lambda: {n: r for n, r in read().items() if n != "store.level"}

    def step(self, days_later=1.0, skipped=0):
        self.day += days_later
        return self.daemon.step(skipped)

    def restart(self, memory):
        self.daemon = Deployment(self.bench.config, 1, lambda: None)
        self.daemon.resume(json.loads(json.dumps(memory)))


@pytest.fixture
def site(tmp_path, monkeypatch):
    return Site(tmp_path, monkeypatch)


def test_days_are_counted_from_the_first_answer_with_the_skipped_ones(tmp_path, monkeypatch):
    site = Site(tmp_path, monkeypatch, first_day=None)
    site.bench.reachable = False
    assert (site.step(skipped=2).time, site.step().time, site.daemon.memory()) == (0, 0, None)
    site.bench.reachable = True
    assert [site.step(skipped=skipped).time for skipped in (4, 0, 3)] == [0, 1, 5]


def test_after_the_first_step_the_ticks_fall_on_the_series_grid(site):
    ticker, times = Ticker(DAY, site.monotonic), []
    for late in (0, 0.3, 0.01):
        site.day += (max(ticker.remaining(), 0) + late) / DAY
        times.append(site.step(0, ticker.take()).time)
        ticker.due_at(site.daemon.calendar.next_start(times[-1]))
    assert times == [pytest.approx(2.5), 3, 4]


@pytest.mark.parametrize("wrong", [-400, 400])
def test_a_clock_that_is_corrected_is_followed_and_alarmed_and_ages_nothing(site, wrong):
    site.wrong = wrong
    site.restart(None)
    first = site.step()
    site.wrong = 0
    record = site.step()
    assert record.time == pytest.approx(4.5)
    assert f"{-wrong:+} d" in site.daemon.clock_problem
    assert record.levels[0] == pytest.approx(49, abs=0.01)
    assert record.written[FEEDS[0]] == pytest.approx(first.written[FEEDS[0]] + 0.05, abs=1e-6)
    for _ in range(10):
        site.step()
    assert site.daemon.clock_problem is None


def test_a_boot_with_a_slow_clock_keeps_the_memory_and_counts_the_time_away_later(site):
    site.step()
    memory = site.daemon.memory()
    site.day, site.wrong = site.day + 5, -400
    site.restart(memory)
    assert "begins only" in site.step(0).alarms["forecast"]
    assert "behind" in site.daemon.clock_problem
    site.wrong = 0
    assert site.step().levels[0] == pytest.approx(44, abs=0.01)


def test_a_renewed_series_with_a_later_start_is_no_jump_in_time(site):
    site.step()
    memory = site.daemon.memory()
    site.series_from("2024-07-04")
    site.day += 1
    site.restart(memory)
    record = site.step(0)
    assert (record.time, record.levels[0]) == pytest.approx((1.5, 49), abs=0.01)
    assert site.daemon.clock_problem is None
