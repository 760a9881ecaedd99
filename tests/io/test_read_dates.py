"""Dates keep their origin, and times are shown with the digits that place them."""

import copy
import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from gphamil import Trajectory, read_table
from gphamil._io.dates import on_clock
from gphamil._io.time_text import time_text

ORIGIN = "2024-03-08T23:59:59.000000001"
DATES = pd.date_range(ORIGIN, periods=6, freq="500ms")
T = np.arange(6) / 2


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_a_later_frame_lies_later_on_the_clock_of_the_first(zone):
    frame = pd.DataFrame({"time": DATES.tz_localize(zone), "x": T})
    early, later = read_table(frame[:3]), read_table(frame[3:])
    assert early.origin == ("2024-03-08T22:59:59.000000001Z" if zone else ORIGIN)
    assert_array_equal(later.t, T[:3])
    for times in (later.t, later.t.copy(), np.sort(later.t), frame.time[3:], list(frame.time[3:])):
        moved = on_clock(times, early.origin)
        assert type(moved) is np.ndarray
        assert_array_equal(moved, T[3:])


@pytest.mark.parametrize("dates", [DATES, DATES.to_numpy(), pd.Series(DATES), list(map(str, DATES))])
def test_a_record_takes_dates(dates):
    record = Trajectory(dates, T)
    assert (record.origin, record.units[0]) == (ORIGIN, "s")
    assert_array_equal(record.t, T)


def test_the_origin_survives_slices_copies_and_pickles():
    record = Trajectory(T, T, origin=ORIGIN)
    for other in (
        record[2:],
        pickle.loads(pickle.dumps(record)),
        copy.deepcopy(record),
        Trajectory(record.t, T),
    ):
        assert other.origin == other.t.origin == other.t[other.t > 1].origin == ORIGIN
    assert record[2:].t[0] == 1 and not record.t.flags.writeable


def test_whatever_is_computed_from_dated_times_is_plain():
    t = Trajectory(DATES, T).t
    shifted = t.copy()
    shifted += 1
    for result in (t + 1, -t, t > 1, np.sin(t), np.diff(t), t.cumsum(), np.zeros_like(t), shifted):
        assert type(result) is np.ndarray
    assert {type(x) for x in (t[0], t.max(), t.mean(), np.median(t), t @ t)} == {np.float64}
    assert repr(t) == repr(T)


def test_plain_numbers_and_clock_times_have_no_origin():
    assert_array_equal(on_clock(T, ORIGIN), T)
    assert_array_equal(on_clock(Trajectory(DATES, T).t, None), T)
    for record in (Trajectory(T, T), read_table(pd.DataFrame({"t": ["10:00:00", "10:00:01"], "x": 1}))):
        assert record.origin is None and type(record.t) is np.ndarray


def test_single_and_ancient_dates():
    assert on_clock(datetime.date(2024, 3, 9), "2024-03-08") == 86400
    record = Trajectory(np.array(["1610-01-08", "1610-01-07"], "datetime64[D]"), [1, 2])
    assert record[1:].origin == "1610-01-07T00:00:00.000000000" and record.t[1] == 86400


def test_each_group_has_its_own_origin():
    frame = pd.DataFrame({"t": DATES, "x": T, "run": [1, 1, 1, 2, 2, 2]})
    assert [x.origin for x in read_table(frame, group="run")] == [ORIGIN, "2024-03-09T00:00:00.500000001"]


@pytest.mark.parametrize(
    ("t", "origin", "message"),
    [
        (DATES, None, "holds dates, but"),
        (DATES.tz_localize("UTC"), ORIGIN, "has a time zone"),
        (DATES, ORIGIN + "Z", "has no time zone"),
        (["2024-03-08", "soon"], ORIGIN, "'soon' at index 1"),
        (["2024-03-08", "2024-03-08T10:00Z"], ORIGIN, "mixes"),
        (DATES.insert(1, pd.NaT), ORIGIN, "missing date"),
        (DATES, "noon", "origin must be one date"),
    ],
)
def test_dates_that_fit_no_clock_are_refused(t, origin, message):
    with pytest.raises(ValueError, match=message):
        on_clock(t, origin)


def test_times_are_shown_exactly_enough():
    assert repr(Trajectory([2458849.5, 2462502.5], [1, 2])).endswith("from 2458849.5 to 2462502.5)")
    assert time_text(1709892000.125, 2.0) == "1709892000.125"
    assert [time_text(*x) for x in ((0.1 + 0.2, 1), (-0.0, 0), (5.25, 0))] == ["0.3", "0", "5.25"]
