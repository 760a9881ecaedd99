"""Where two readings of a file give different physics, the file decides or the reader stops."""

import datetime
import shlex

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reading import by_flags, read_records, rows_of

import gphamil
from gphamil._cli import arguments, inputs
from gphamil._io import units
from gphamil._io.runs import restarts

N = np.arange(100)
T = N / 10
X = np.exp(-0.1257 * T) * np.cos(2 * np.pi * T) + 0.01 * np.random.default_rng(0).normal(size=100)


@pytest.fixture
def save(tmp_path):
    def save(text):
        (tmp_path / "file.csv").write_text(text)
        return tmp_path / "file.csv"

    return save


def as_suggested(path, *flags, flag):
    """The reading by the command that ends a refusal, which must name the flag."""
    with pytest.raises(ValueError, match=f"set {flag} ") as caught:
        by_flags(path, *flags)
    return inputs.read(arguments.parse(shlex.split(str(caught.value).splitlines()[-1])[1:]))


def test_empty_lines_among_rows_without_times(save):
    path = save(rows_of("{}", np.where(N % 10 == 5, "", X.astype(str))))
    [record] = as_suggested(path, "--rate", 10, flag="--empty-lines").records
    assert_allclose(np.c_[record.t, record.q], np.c_[T, X][N % 10 != 5])
    assert_allclose(gphamil.read_table(path, rate=10, empty_lines="skip").t, T[:90])
    assert len(gphamil.read_table(path, rate=10, empty_lines="runs")) == 11


@pytest.mark.parametrize("row", ["{}\n", "{}\n# a remark"])
def test_double_spacing_and_comments_take_no_time(save, row):
    assert_allclose(gphamil.read_table(save(rows_of(row, X[:50]) + rows_of(row, X[50:])), rate=10).t, T)
    assert_allclose(
        gphamil.read_table(save(rows_of("{}", X[:50]) + "# a\n" + rows_of("{}", X[50:])), rate=10).t, T
    )


def test_minutes_or_hours(save):
    path = save("t,x\n" + rows_of("{:02d}:{:02d},{}", *divmod(2 * N, 60), X))
    assert_array_equal(as_suggested(path, flag="--time-format").records[0].t, 2 * N)
    assert_array_equal(gphamil.read_table(path, time_format="hh:mm").t, 120 * N)


def test_the_year_first_or_last(save):
    path = save("t,x\n24/03/08,1\n24/03/09,2\n")
    assert_array_equal(as_suggested(path, flag="--time-format").records[0].t, [0, 86400])
    assert_array_equal(gphamil.read_table(path, dayfirst=True).t, [0, 365 * 86400])


def packed(form, start, seconds):
    moments = (datetime.datetime.fromisoformat(start) + datetime.timedelta(seconds=float(s)) for s in seconds)
    return "t,x\n" + rows_of("{},{}", (x.strftime(form) for x in moments), X)


@pytest.mark.parametrize(
    ("form", "start", "step"),
    [
        ("%Y%m%d", "2024-01-10", 86400),
        ("%Y%m%d", "2023-12-01", 7 * 86400),
        ("%y%m%d", "2023-01-10", 86400),
        ("%H%M%S", "2024-01-10 10:00", 2),
        ("%H%M%S", "2024-01-10 23:59", 2),
        ("%H%M%S.%f", "2024-01-10 09:59:50", 0.25),
        ("%Y%m%d%H%M%S", "2024-02-29 23:59", 2),
        ("%Y%m%d%H%M", "2024-02-29 23:00", 300),
    ],
)
def test_packed_times_that_are_even_once_unpacked(save, form, start, step):
    record = gphamil.read_table(save(packed(form, start, step * N)))
    assert_allclose(record.t, step * N, atol=1e-6)
    assert record.units[0] == "s"


def test_packed_times_that_the_file_does_not_settle(save):
    days = 86400 * np.random.default_rng(0).integers(1, 6, 100).cumsum()
    path = save(packed("%Y%m%d", "2024-01-10", days))
    assert_array_equal(as_suggested(path, flag="--time-format").records[0].t, days - days[0])
    path = save(packed("%M%S", "2024-01-10 10:00", 2 * N))
    as_suggested(path, flag="--time-format")
    assert_array_equal(gphamil.read_table(path, time_format="mmss").t, 2 * N)
    assert gphamil.read_table(path, time_format="number").t[-1] == 318
    with pytest.raises(ValueError, match="row 2, column 't': '0000' is not a time in the format yyyymmdd"):
        gphamil.read_table(path, time_format="yyyymmdd")


@pytest.mark.parametrize(
    "t",
    [
        100_000 + 2 * N,
        10_000 + 50 * N,
        np.delete(10_000 + 50 * N, 7),
        np.r_[N[:50], N[50:] + 55],
        100 * N[:50],
    ],
)
def test_ordinary_times_are_not_unpacked(save, t):
    assert_array_equal(gphamil.read_table(save("t,x\n" + rows_of("{},{}", t, X[: len(t)]))).t, t)


@pytest.mark.parametrize("between", ["", "\n", "t,x\n", "Second run\n", "Second run,\n"])
@pytest.mark.parametrize("second", [T, T + 0.03, T[:30]])
def test_a_time_that_starts_again_gives_two_runs(save, between, second):
    path = save("t,x\n" + rows_of("{},{}", T, X) + between + rows_of("{},{}", second, 0.7 * X[: len(second)]))
    one, two = gphamil.read_table(path)
    assert_allclose(np.c_[one.t, one.q], np.c_[T, X])
    assert_allclose(np.c_[two.t, two.q], np.c_[second, 0.7 * X[: len(second)]])


@given(st.permutations(range(40)), st.integers(1, 99))
def test_disorder_is_no_restart(order, cut):
    assert restarts(np.roll(T, cut)) == restarts(T[::-1]) == restarts(np.where(cut == N, 0, T + 1)) == []
    if np.count_nonzero(np.diff(order) < 0) > 10 < np.count_nonzero(np.diff(order) > 0):
        assert restarts(T[order]) == []


def test_runs_that_take_turns_are_not_merged(save):
    path = save("t,x,rig\n" + rows_of("{0},{1},a\n{0},{2},b", T, X, 0.7 * X))
    with pytest.raises(ValueError, match=r"(?s)may label the runs, so set group.*group='rig'"):
        gphamil.read_table(path)


@pytest.mark.parametrize("count", [1, 15])
@pytest.mark.parametrize("code", [-999, 9999, -999.25, -99.9, 9.9e37, -32768])
def test_a_fill_value_is_missing(save, code, count):
    gone = (N >= 40) & (40 + count > N)
    reading = read_records(save("t,x,F\n" + rows_of("{0},{1},{1}", T, np.where(gone, code, X))), u="F")
    for column in (reading.records[0].q, reading.records[0].u):
        assert_array_equal(column[:, 0], np.where(gone, np.nan, X))
    assert f"{count} missing cell" in reading.notes[-1]


def test_a_trackers_zeros_are_missing_but_a_reading_of_999_and_a_step_of_the_input_are_not(save):
    pixels, counts = (600 + 100 * X).round(), np.where(N == 0, 999, 950 * X).round()
    columns = T, np.where(N % 9 == 4, 0, pixels), counts, np.where(N > 50, 5, 0.1 * X)
    record = gphamil.read_table(save("t,x,y,F\n" + rows_of("{},{},{},{}", *columns)), u="F")
    assert_array_equal(
        np.c_[record.q, record.u], np.c_[np.where(N % 9 == 4, np.nan, pixels), counts, columns[3]]
    )


@pytest.mark.parametrize(
    ("source", "quantity", "time", "order", "expected"),
    [
        ("m/s^2", "mm", "s", 2, 1000),
        ("m/s2", "cm", "s", 2, 100),
        ("m·s⁻²", "m", "ms", 2, 1e-6),
        ("g", "m", "s", 2, 9.80665),
        ("mg", "mm", "", 2, 9.80665),
        ("KM/S", "km", "d", 1, 86400),
        ("°/s", "rad", "s", 1, np.pi / 180),
        ("rad/s", "deg", "min", 1, 60 * 180 / np.pi),
        ("rpm", "rad", "", 1, np.pi / 30),
        ("px/s", "px", "ms", 1, 1e-3),
        ("Skt/s", "Skt", "min", 1, 60),
        ("a.u.", "a.u.", "s", 1, 1),
        ("9**9**9", "m", "s", 1, 1),
    ],
)
def test_units_of_rates(source, quantity, time, order, expected):
    assert units.rate_factor(source, quantity, time, order) == pytest.approx(expected)


@pytest.mark.parametrize(("source", "quantity"), [("m/s", "px"), ("V", "mm"), ("m/s", "rad")])
def test_units_that_measure_different_things(source, quantity):
    with pytest.raises(units.Incompatible):
        units.rate_factor(source, quantity, "s", 1)


def test_error_bars_are_converted_to_their_observations_unit(save):
    assert_allclose(
        gphamil.read_table(save("t,x (m),err (mm)\n" + rows_of("{},{},10", T, X)), sd="err").sd, 0.01
    )


def test_a_spreadsheets_dates_as_numbers(save):
    path = save("time,x\n" + rows_of("{:.10f},{}", 45364.5 + 2 * N / 86400, X))
    [record] = as_suggested(path, flag="--time-format").records
    assert_allclose(record.t, 2 * N)
    assert record.origin.startswith("2024-03-13T12:00")


def test_units_in_the_cells(save):
    cells = [f"{x:.3f} m" if i % 7 else f"{1000 * x:.0f}mm" for i, x in enumerate(X)]
    record = gphamil.read_table(save("t,x\n" + rows_of("{} ms,{}", N, cells)))
    assert_allclose(np.c_[record.t, record.q], np.c_[N, X.round(3)], atol=1e-9)
    assert record.units[:2] == ("ms", "m")
