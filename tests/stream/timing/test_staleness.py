"""How old a sample is, by its stamp, on a clock of the test's own."""

import numpy as np
import pytest

from myorelay.stream.timing.staleness import MAX_AGE_S, DelayTracker
from myorelay.stream.timing.stamps import StampUnit

TAKEN = np.arange(0, 30, 0.025)
JITTER = np.random.default_rng(0).uniform(0, 0.08, len(TAKEN))


def old(arrivals, stamps):
    """When each chunk was taken that is judged too old to command, and the warning at the end."""
    tracker, found = DelayTracker(), []
    for taken, arrival, stamp in zip(TAKEN, np.maximum.accumulate(arrivals), stamps, strict=True):
        tracker.update(arrival, stamp)
        if tracker.usual_lag is not None and arrival - stamp - tracker.usual_lag > MAX_AGE_S:
            found.append(taken)
    return np.array(found), tracker.warning


CLOCKS = {
    "true": TAKEN,
    "a steady delay": TAKEN - 0.7,
    "an hour behind": TAKEN - 3600,
    "unix time": TAKEN + 1.8e9,
    "slow": 0.97 * TAKEN,
    "fast": 1.03 * TAKEN,
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_steady_stream_is_fresh_whatever_its_clock_says(clock):
    found, warning = old(TAKEN + JITTER, CLOCKS[clock])
    assert (list(found), warning) == ([], None)


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("pace", [1e9, 3, 1.5])
def test_a_backlog_is_old_until_it_has_been_caught_up(clock, pace):
    arrivals = np.where(TAKEN < 10, TAKEN, np.maximum(TAKEN, 14 + (TAKEN - 10) / pace))
    found, warning = old(arrivals, CLOCKS[clock])
    waited = arrivals - TAKEN
    assert set(TAKEN[waited > 0.7]) <= set(found)
    assert (found.min(), warning) == (10, None)
    assert found.max() < TAKEN[waited > 0].max() + 3


def test_a_delay_that_has_grown_for_good_is_accepted_with_a_warning_once_the_stall_has_gone_by():
    found, warning = old(TAKEN + 4 * (TAKEN >= 10), TAKEN)
    assert 14 < found.max() < 20
    assert "4.0 s later than before" in warning


@pytest.mark.parametrize("pace", [0, 0.55])
def test_stamps_that_never_keep_up_are_set_aside_with_a_warning(pace):
    found, warning = old(TAKEN, pace * TAKEN)
    assert found.max() < 4
    assert "age of its samples is unknown" in warning


@pytest.mark.parametrize(("a_second", "hole_s"), [(1, 0), (1, 500), (1e3, 0), (1e6, 0), (1e9, 0)])
def test_the_unit_of_the_stamps_is_found_and_a_long_gap_does_not_change_it(a_second, hole_s):
    unit, seconds = StampUnit(200), np.arange(400) / 200
    for chunk in np.split(a_second * (50 + seconds + hole_s * (seconds > 1)), 80):
        unit.update(chunk)
    assert unit.seconds == pytest.approx(1 / a_second)
