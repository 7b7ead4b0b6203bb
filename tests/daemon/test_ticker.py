import pytest

from mpc.daemon.ticker import Ticker


def starts(step_seconds, oversleep=0.0):
    """When each step begins, and how many periods it skipped, with a period of 10 s."""
    now = [1000.0]
    ticker, begun = Ticker(10, lambda: now[0]), []
    for seconds in step_seconds:
        while (remaining := ticker.remaining()) > 0:
            now[0] += remaining + (oversleep() if callable(oversleep) else oversleep)
        begun.append((now[0] - 1000, ticker.take()))
        now[0] += seconds
        ticker.skip_missed()
    return begun


def test_lateness_does_not_add_up():
    assert starts([3.3] * 10_000, oversleep=0.2)[-1] == (pytest.approx(99_990.2), 0)


def test_an_overrun_skips_and_never_bursts():
    assert starts([1, 35, 10.1, 1, 1]) == [(0, 0), (10, 0), (50, 3), (70, 1), (80, 0)]


def test_waking_late_in_a_period_waits_for_the_next():
    naps = iter([29.0, 0.0, 0.0])
    assert starts([1, 1, 1], lambda: next(naps)) == [(0, 0), (40, 3), (50, 0)]
