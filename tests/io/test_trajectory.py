"""A record holds positions, velocities or accelerations, with their error bars and the measured inputs."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from gphamil import Trajectory

T = np.arange(5.0)
X, V, A, U = T + 10, T + 20, T + 30, T + 40
PAIR, GAP = np.c_[X, -X], np.full(5, np.nan)


@pytest.mark.parametrize(
    ("given", "readings", "names"),
    [
        ({"v": V}, (GAP, V), "t q v"),
        ({"a": A}, (GAP, GAP, A), "t q v a"),
        ({"q": X, "a": A}, (X, GAP, A), "t q v a"),
        ({"q": X, "v": V, "a": A}, (X, V, A), "t q v a"),
        ({"v": PAIR}, (GAP, GAP, X, -X), "t q1 q2 v1 v2"),
    ],
)
def test_any_kind_of_reading_makes_a_record(given, readings, names):
    record = Trajectory(T, **given)
    assert_array_equal(record.readings, np.column_stack(readings))
    assert_array_equal(record.y, np.column_stack(readings[: 2 * record.m]))
    assert record.names == tuple(names.split())
    assert {kind for kind in ("q", "p", "v", "a", "sd", "u") if getattr(record, kind) is not None} == set(
        given
    )


@pytest.mark.parametrize(
    ("given", "sd", "expected"),
    [
        ({"q": X}, 0.5, np.full((5, 1), 0.5)),
        ({"a": A}, U, U[:, None]),
        ({"q": PAIR}, U, np.c_[U, U]),
        ({"q": PAIR}, np.c_[U, V], np.c_[U, V]),
        ({"q": X, "v": V}, [1, 2], np.tile([1, 2], (5, 1))),
        ({"q": X, "a": A}, (U, V), np.c_[U, V]),
        ({"q": X, "v": V}, np.c_[U, GAP], np.c_[U, GAP]),
        ({"q": [1, np.nan, 1, 1, 1]}, [2, 0, 2, 2, 2], np.c_[[2, np.nan, 2, 2, 2]]),
    ],
)
def test_each_reading_gets_its_error_bar(given, sd, expected):
    assert_array_equal(Trajectory(T, **given, sd=sd).sd, expected, strict=False)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "a record needs readings"),
        ({"u": U}, "a record needs readings"),
        ({"a": GAP, "u": U}, "every value of the record is missing"),
        ({"p": V}, "momenta p go with positions q alone"),
        ({"q": X, "p": V, "a": A}, "momenta p go with positions q alone"),
        ({"q": PAIR, "a": A}, r"a must have the shape of q, \(5, 2\).*fill a column with NaN"),
        ({"a": A[:4]}, r"a must have shape \(5,\)"),
        ({"q": X, "sd": U[:4]}, "sd must be one number, or be shaped like the readings of q"),
        ({"q": X, "v": V, "sd": U}, "shaped like the readings of q and v"),
        ({"q": X, "sd": T}, "sd must be positive: it is 0 at index 0"),
        ({"q": X, "sd": [1, 1, np.nan, 1, 1]}, "sd has no bar for a reading: it is nan at index 2"),
        ({"q": X, "u": U[:4]}, "u must have shape .* the length of t"),
        ({"q": X, "u": U, "input_times": T[:4]}, "the length of input_times"),
        ({"q": X, "input_times": T}, "inputs u, which were not given"),
        ({"q": X, "u": U, "input_names": "F"}, "input_names must be a list"),
        ({"q": X, "u": PAIR, "input_units": ["N"]}, "input_units .* each of the 2 column"),
        ({"a": A, "names": ["t", "a", "b"]}, "names must label the time and each column"),
        ({"a": A, "names": ["t", "t"]}, "names must differ"),
    ],
)
def test_bad_arguments_are_named(given, message):
    with pytest.raises(ValueError, match=message):
        Trajectory(T, **given)


@pytest.mark.parametrize(
    ("kinds", "units", "expected"),
    [
        ("v", ("s", "mm/s"), ("s", "mm", "mm/s")),
        ("a", ("s", "m/s^2"), ("s", "m", "m/s", "m/s^2")),
        ("a", ("s", "g"), ("s", "g s²", "g s", "g")),
        ("a", ("", "g"), ("", "", "", "g")),
        ("qa", ("ms", "rad", "g"), ("ms", "rad", "rad/ms", "g")),
    ],
)
def test_the_units_of_what_was_not_read_follow_from_the_rest(kinds, units, expected):
    assert Trajectory(T, **dict.fromkeys(kinds, X), units=units).units == expected


def test_the_names_of_what_was_not_read_give_way_to_the_users():
    assert Trajectory(T, X, a=A, names=["t", "x", "acc"]).names == ("t", "x", "dx/dt", "acc")
    assert Trajectory(T, a=A, names=["t", "v"]).names == ("t", "q", "v_", "v")


def test_inputs_are_columns_with_labels():
    one, two = Trajectory(T, X, u=U), Trajectory(T, X, u=PAIR)
    assert (one.u.shape, one.input_names, one.input_units) == ((5, 1), ("u",), ("",))
    assert repr(two) == "Trajectory(5 rows of q, driven by u1, u2, t from 0 to 4)"


@pytest.mark.parametrize(
    ("copy", "rows"),
    [
        (lambda record: record[1:3], [1, 2]),
        (lambda record: record[record.t > 2], [3, 4]),
        (lambda record: record[[4, 0]], [0, 4]),
        (lambda record: pickle.loads(pickle.dumps(record)), slice(None)),
    ],
)
def test_sorting_slicing_and_pickling_keep_each_row_and_label(copy, rows):
    labels = {
        "names": ["t", "vel", "acc"],
        "units": ["s", "m/s", "g"],
        "input_names": ["F"],
        "input_units": ["N"],
    }
    whole = Trajectory(T[::-1], v=V[::-1], a=A[::-1], sd=np.c_[X, 2 * X][::-1], u=U[::-1], **labels)
    part = copy(whole)
    assert_array_equal(np.c_[part.t, part.v, part.a, part.sd, part.u], np.c_[T, V, A, X, 2 * X, U][rows])
    assert (part.q, part.names, part.units) == (None, ("t", "q", "vel", "acc"), ("s", "m", "m/s", "g"))
    assert (part.input_names, part.input_units) == (("F",), ("N",))


def test_the_arrays_cannot_be_changed():
    record = Trajectory(T, a=A, sd=0.1, u=U)
    assert not any(x.flags.writeable for x in (record.a, record.sd, record.u))


def test_inputs_on_their_own_clock_become_rows_without_readings():
    record = Trajectory([0, 1, 2], [5, 6, 7], sd=0.1, u=[30, 10, 20], input_times=[3, 0.5, 1])
    assert_array_equal(record.t, [0, 0.5, 1, 2, 3])
    assert_array_equal(record.q[:, 0], [5, np.nan, 6, 7, np.nan])
    assert_array_equal(record.sd[:, 0], [0.1, np.nan, 0.1, 0.1, np.nan])
    assert_array_equal(record.u[:, 0], [np.nan, 10, 20, np.nan, 30])


def test_dated_inputs_are_put_on_the_records_clock():
    dates = ["2024-03-08 10:00:00", "2024-03-08 10:00:02"]
    assert_array_equal(Trajectory(dates, [1, 2], u=[3], input_times=["2024-03-08 10:00:01"]).t, [0, 1, 2])
    with pytest.raises(ValueError, match="input_times holds dates, but the record's times were plain"):
        Trajectory([0, 1], [1, 2], u=[3, 4], input_times=dates)
