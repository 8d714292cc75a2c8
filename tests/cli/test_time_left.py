"""The time left, on a clock that the tests set."""

import threading
from types import SimpleNamespace

import pytest
from abortsafe.base.pace import Gauge, measuring, spend
from abortsafe.cli import output, time_left
from abortsafe.cli.time_left import Forecast, LogLines, Status, duration
from pytest import approx


@pytest.fixture
def clock():
    return SimpleNamespace(now_s=0.0)


@pytest.fixture
def forecast(clock):
    return Forecast("building", lambda: clock.now_s)


def test_the_time_is_known_long_before_a_block_is_and_leaves_out_the_start(forecast, clock):
    forecast.report(0, 100)
    clock.now_s = 600.0  # in a queue
    assert str(forecast.status()) == "building: 10 min so far"
    forecast.gauges += [Gauge(1000.0, spent=1.0), Gauge(1000.0, spent=1.0)]
    assert forecast.status().left_s is None
    clock.now_s += 2
    for gauge in forecast.gauges:  # a block takes each thread 1,000 s
        gauge.spent += 2
    assert forecast.status().left_s == approx(50 * 1000 - 3)
    assert str(forecast.status()) == "building: 0.01%, about 14 h left"


def test_the_blocks_of_a_stopped_build_do_not_count_as_quick(forecast, clock):
    forecast.report(90, 100)
    clock.now_s = 20.0
    forecast.report(92, 100)
    assert str(forecast.status()) == "building: 92%, about 80 s left"


def test_progress_neither_falls_back_nor_ends_while_a_block_is_stored(forecast, clock):
    forecast.report(0, 1)
    forecast.gauges.append(gauge := Gauge(1.0, spent=0.1))
    forecast.status()
    clock.now_s, gauge.spent = 5.0, 7.0
    before = forecast.status().share
    forecast.gauges.clear()
    assert 0.9 < before == forecast.status().share < 1


def test_planning_has_a_time_of_its_own(forecast, clock):
    forecast.gauges.append(Gauge(2000, "planning", spent=20, began_s=1.0))
    clock.now_s = 7.0
    assert str(forecast.status()) == "planning: 1%, about 10 min left"


def test_a_log_hears_soon_and_then_once_a_minute(monkeypatch):
    monkeypatch.setattr(time_left, "FIRST_LINE_S", 3.0)
    lines = LogLines()
    told = [at for at in range(300) if lines.is_due(Status("building", 0.1, 9.0 if at >= 4 else None, at))]
    assert told == [3, 4, 9, 19, 39, 79, 139, 199, 259]


@pytest.mark.parametrize(
    ("seconds", "text"), [(1, "1 s"), (89, "89 s"), (600, "10 min"), (5400, "1.5 h"), (4e5, "5 days")]
)
def test_a_duration_is_in_a_unit_that_suits_it(seconds, text):
    assert duration(seconds) == text


def test_a_command_speaks_while_it_reports_nothing(monkeypatch):
    told, heard = [], threading.Event()
    for name in ("FIRST_LINE_S", "_LEAST_TIMED_S"):
        monkeypatch.setattr(time_left, name, 0.0)
    monkeypatch.setattr(output, "tell", lambda line: (told.append(line), "left" in line and heard.set()))
    with output.progress_bar("building"), measuring(4, "planning"):
        spend(1)
        assert heard.wait(60)
    assert told[-1].startswith("planning: 25%, about ")
