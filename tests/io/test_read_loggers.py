"""What loggers and instruments write: garbled lines, clocks that wrap, and units at the end of a name."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reading import rows_of

from gphamil import read_table
from gphamil._io.units import rate_factor

N = np.arange(150)
X = (np.exp(-N / 160) * np.cos(np.pi * N / 10) + 0.01 * np.random.default_rng(0).normal(size=150)).round(3)


@pytest.fixture
def read(tmp_path):
    def read(text, **arguments):
        (tmp_path / "log.txt").write_text(text)
        return read_table(tmp_path / "log.txt", **arguments)

    return read


@pytest.mark.parametrize("garbled", ["x:ovf", "Failed to read from sensor!"])
def test_a_garbled_line_without_a_time_is_not_dropped_in_silence(read, garbled):
    text = "".join(f"{garbled}\n" if i % 10 == 5 else f"x:{x}\n" for i, x in enumerate(X))
    with pytest.raises(ValueError, match="empty_lines"):
        read(text, rate=20)
    assert_allclose(read(text, rate=20, empty_lines="missing").t, N[N % 10 != 5] / 20)


@pytest.mark.parametrize(
    "row",
    [
        "14:05:{0:06.3f} -> x: {1}",
        "14:05:{0:06.3f} -> {1}",
        "[14:05:{0:06.3f}] angle={1}",
        '{{"t":{0},"angle":{1}}}',
        "t:{0}\nangle:{1}",
        "t:{0},bob x:{1}",
    ],
)
def test_serial_logs(read, row):
    record = read("MPU6050 connection successful\n" + rows_of(row, N / 20, X))
    assert_allclose(np.c_[record.t, record.q], np.c_[N / 20, X], atol=1e-9)


@pytest.mark.parametrize(
    ("heading", "times", "step"),
    [
        (
            "time",
            [f"{(12 + (58 + i // 60) // 60 - 1) % 12 + 1}:{(58 + i // 60) % 60:02}:{i % 60:02}" for i in N],
            1,
        ),
        ("time", (2**32 - 3_000_000 + 50_000 * N) % 2**32, 50_000),
        ("time", [f"10{i // 120:02}{i // 2 % 60:02}{i % 2 * 500:03}" for i in N], 0.5),
        ("time (mm.ss)", [f"{i // 30}.{2 * i % 60:02}" for i in N], 2),
        ("date", np.where(N < 92, 2023274 + N, 2024001 + N - 92), 86400),
    ],
)
def test_clocks_that_wrap_or_carry(read, heading, times, step):
    record = read(f"{heading},x\n" + rows_of("{},{}", times, X))
    assert_allclose(np.diff(record.t), step)
    assert_allclose(record.q[:, 0], X)


def test_unnamed_runs_of_different_steps_keep_their_own_times(read):
    assert_allclose(read(rows_of("{},{},{},{}", N / 20, X, N / 10, X), q=4).t, N / 10)


@pytest.mark.parametrize(
    ("heading", "size"),
    [("acc_g", 9.80665), ("acc_mps2", 1), ("a (g's)", 9.80665), ("a (gal)", 0.01), ("a (ms^-2)", 1)],
)
def test_units_of_an_acceleration(read, heading, size):
    record = read(f"t (s),x_mm,{heading}\n" + rows_of("{},{},{}", N / 20, X, -X), q=2, a=3)
    assert rate_factor(record.units[-1], "m", "s", 2) == pytest.approx(size)


def test_an_inputs_unit_may_end_its_name(read):
    assert read("t,x,F_kN\n" + rows_of("{},{},{}", N / 20, X, X[::-1]), u=3).input_units == ("kN",)


def test_fill_values_in_the_time_and_close_to_the_observations(read):
    gone = (N > 20) & (N < 36)
    assert len(read("t,x\n" + rows_of("{},{}", *np.where(gone, -999, [N / 20, X])))) == 135
    assert np.isnan(read("t,x\n" + rows_of("{},{}", N / 20, np.where(gone, -999, 500 * X))).q).sum() == 15


def test_labviews_settings_are_no_header(read):
    settings = "Channels\t1\t\nX_Dimension\tTime\t\nDelta_X\t0.05\t\n***End_of_Header***\t\t\n"
    record = read(settings + "X_Value\tVoltage_0\tComment\n" + rows_of("\t{}", X))
    assert record.names[1] == "Voltage_0"
    assert_allclose(record.t, N / 20)


def test_a_step_line_holds_no_units(read):
    assert not any(
        read("time\tV(out)\nStep Information: R=1K  (Run: 1/2)\n" + rows_of("{}\t{}", N / 20, X)).units
    )


@pytest.mark.parametrize("error", ["#VALEUR!", "#¡DIV/0!", "Err:502"])
def test_errors_of_other_spreadsheets_are_missing(read, error):
    assert np.isnan(read("t;x\n" + rows_of("{};{}", N / 20, [*X[:9], error, *X[10:]])).q[9, 0])


def test_an_accelerometer_is_suggested_as_one(read):
    with pytest.raises(ValueError, match=r"a='Acc [xy]'"):
        read("Time (s),Acc x (m/s^2),Acc y (m/s^2)\n" + rows_of("{},{},{}", N / 20, X, np.roll(X, 3)))
