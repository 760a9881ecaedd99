"""The time and the positions are found where they are plain; else the message holds a command that works."""

import shlex

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reading import by_flags, read_records

import gphamil
from gphamil._cli import arguments, inputs

N = np.arange(120)
T = N / 8
X, Y, V = np.sin(2 * T), np.cos(1.3 * T), 2 * np.cos(2 * T)
RUN, ZERO = N // 40 + 1, 0 * T


@pytest.fixture
def save(tmp_path):
    def save(header, *columns, delimiter=","):
        path = tmp_path / "my table.csv"
        lines = (delimiter.join(map(str, row)) for row in zip(*columns, strict=True))
        path.write_text(header + "\n" * bool(header) + "\n".join(lines), encoding="utf-8")
        return path

    return save


@pytest.mark.parametrize(
    ("header", "columns", "unit"),
    [
        ("JDTDB,x", (T, X), "d"),
        ("t (ms),x", (T, X), "ms"),
        ("time_ms,x", (T, X), "ms"),
        ("x,timeMs", (X, T), "ms"),
        ("frame,x,millis", (N, X, T), "ms"),
        ("Aika,x", (T, X), ""),
        ("x,Time since start (min)", (X, T), "min"),
        ("No.,Aika,x", (N + 1, T, X), ""),
        ("", (N, T, X), ""),
        ("", (X, T), ""),
        ("", (ZERO, T, X), ""),
    ],
)
def test_the_time_and_its_unit_are_found(save, header, columns, unit):
    record = gphamil.read_table(save(header, *columns))
    assert_array_equal(np.c_[record.t, record.q], np.c_[T, X])
    assert record.units[0] == unit


def test_shuffled_times_in_the_first_of_two_columns_are_still_the_time(save):
    order = np.random.default_rng(0).permutation(N)
    assert_array_equal(read_records(save("", T[order], X[order])).records[0].q[:, 0], X)


def test_a_rotors_angle_is_no_time(save):
    path = save("theta,omega", 3 * T, ZERO + 3)
    with pytest.raises(ValueError, match="rate=1"):
        gphamil.read_table(path)
    assert_array_equal(gphamil.read_table(path, rate=8).y, np.c_[3 * T, ZERO + 3])


def test_the_names_of_a_cassy_export(save):
    names = '"Zeit" t / ms\t"Weg" s_A1 / m\t"Winkel" α / rad'
    assert gphamil.read_table(save(names, T, Y, X, delimiter="\t"), q=3).units[0] == "ms"
    header = f"MIN=0\t-1\t-5\nMAX=9\t1\t5\nDEF={names}"
    path = save(header, T, Y, X, delimiter="\t")
    for q in (3, "Winkel", "α", "Winkel α"):
        record = gphamil.read_table(path, q=q)
        assert_array_equal(np.c_[record.t, record.q], np.c_[T, X])
        assert record.units[:2] == ("ms", "rad")


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("", (X, Y)),
        ("", (N + 1, X, Y)),
        ("", (5 * N, X, Y)),
        ("frame,x,y", (N, X, Y)),
        ("", (X,)),
        ("volts", (X,)),
    ],
)
def test_a_rate_serves_a_file_without_a_time(save, header, columns):
    (record,) = by_flags(save(header, *columns), "--rate", 8).records
    assert_array_equal(np.c_[record.t, record.q], np.c_[T, X, Y][:, : 2 + (len(columns) > 1)])
    assert (record.names[0], record.units[0]) == ("t", "s")


def test_a_rate_with_lost_frames_groups_and_decimal_commas(save):
    assert_array_equal(
        gphamil.read_table(save("", *(np.delete(x, 50) for x in (N, X))), rate=8).t, np.delete(T, 50)
    )
    assert [x.t[-1] for x in gphamil.read_table(save("", RUN, X), group=1, rate=8)] == [T[39]] * 3
    record = gphamil.read_table(save("", [f"{x:.3f}".replace(".", ",") for x in X]), rate=8)
    assert_allclose(record.q, X[:, None], atol=1e-3)
    with pytest.warns(UserWarning, match="not from column 't'"):
        assert gphamil.read_table(save("t,a", ZERO, X), rate=8).m == 1


@pytest.mark.parametrize("options", [{"rate": 0}, {"rate": "8"}, {"rate": np.nan}, {"rate": 8, "time": 1}])
def test_a_bad_rate(save, options):
    with pytest.raises(ValueError, match="rate"):
        gphamil.read_table(save("", T, X), **options)


@pytest.mark.parametrize(
    ("header", "columns", "q", "v"),
    [
        ("t,x,y,theta", (X, Y, ZERO), (X, Y), None),
        ("t,x,y", (X, ZERO), (X, ZERO), None),
        ("t,theta,height", (ZERO, X), (X,), None),
        ("t,frame,height,gain", (N, X, ZERO), (X,), None),
        ("t,x,v", (X, V), (X,), (V,)),
        (
            "t,x,v",
            (np.sin(24.8 * T), 24.8 * np.cos(24.8 * T)),
            (np.sin(24.8 * T),),
            (24.8 * np.cos(24.8 * T),),
        ),
        ("t,x,v", (X, V / 86400), (X,), None),  # per second, beside days
        ("t,theta,omega", (X, np.degrees(V)), (X,), None),
        ("", (X, Y), (X, Y), None),
        ("", (X, ZERO + 0.02), (X,), None),
        ("", (X, V), (X,), (V,)),
        ("", (X, V, -4 * X), (X,), (V,)),
        ("", (X, Y, V), (X, Y), None),
        ("", (X, V / 2), (X, V / 2), None),  # a circle
        ("", (np.cos(T), np.sin(T)), (np.cos(T), np.sin(T)), None),
        ("", (X, np.round(Y)), (X, np.round(Y)), None),  # whole pixels are no run numbers
    ],
)
def test_positions_without_a_flag(save, header, columns, q, v):
    record = gphamil.read_table(save(header, T, *columns))
    assert_array_equal(record.q.T, q)
    assert record.v is None if v is None else np.array_equal(record.v.T, v)


def test_a_noisy_velocity_is_seen_in_a_long_dense_table(save):
    t, noise = np.arange(6000) / 200, np.random.default_rng(0).normal(0, 0.03, (2, 6000))
    assert gphamil.read_table(save("", t, np.sin(t) + noise[0], np.cos(t) + noise[1])).v is not None


def test_a_column_that_is_held_at_first_is_not_constant(save):
    with pytest.raises(ValueError, match="could each be a position"):
        gphamil.read_table(save("t,x,theta", T, X, Y * (N > 105)))


@pytest.mark.parametrize(
    ("header", "columns", "flags", "looks"),
    [
        ("t,x,theta", (T, X, Y), "--time t --q x", ["rises steadily", "oscillates"]),
        (
            "t,n,left arm (V),b,note,k",
            (T, N, Y, X, ["ok"] * 120, ZERO),
            '--time t --q "left arm"',
            ["counts rows", "text", "constant"],
        ),
        ('t,"a, b",c', (T, Y, X), "--time t --q 2", []),
        ("t,t,x", (T, T + 1, X), "--time 1 --q x", []),
        ("", (T, X, RUN), "--time 1 --q 2 --group 3", ["labels of runs"]),
        ("", (RUN, T % 5, X, V), "--time 2 --q 3 --v 4 --group 1", ["starts again"]),
        ("", (X, Y), "--rate 1 --q 1,2", ["true rows a second"]),
        ("", (T, X, N // 7 % 2), "--time 1 --q 2", ["0 or 1"]),
    ],
)
def test_an_ambiguity_ends_with_a_command_that_reads_the_file(save, header, columns, flags, looks):
    path = save(header, *columns)
    with pytest.raises(ValueError) as caught:
        by_flags(path, "--train-until", 9)
    command = str(caught.value).splitlines()[-1].strip()
    assert command == f'gphamil fit "{path}" --train-until 9 {flags} --out out'
    assert all(look in str(caught.value) for look in looks)
    records = inputs.read(arguments.parse(shlex.split(command)[1:])).records
    for source in (path, pd.read_csv(path, header=0 if header else None).rename(columns={"t.1": "t"})):
        with pytest.raises(ValueError) as caught:
            gphamil.read_table(source)
        again = eval(str(caught.value).splitlines()[-1], {"gphamil": gphamil, "frame": source})
        assert_allclose((again[0] if "group" in flags else again).y, records[0].y, atol=1e-12)


def test_a_sheet_with_names_comes_before_one_without(tmp_path):
    book = openpyxl.Workbook()
    for title, header in (("scratch", []), ("data", ["t", "x", "y"])):
        sheet = book.create_sheet(title)
        for row in [header, *np.c_[T, X, Y].tolist()]:
            sheet.append(row)
    book.save(path := tmp_path / "book.xlsx")
    assert gphamil.read_table(path).names[1] == "x"
    with pytest.raises(ValueError, match="--q 2 --sheet data --out"):
        by_flags(path, "--time", 1, "--q", 2)


@pytest.mark.parametrize("delimiter", [" ", "\t"])
@pytest.mark.parametrize(
    "title", ["Free pendulum oscillation", "Angle versus time", "Time series data", "My Big Test"]
)
def test_a_title_with_a_word_for_each_column(save, title, delimiter):
    path = save(title + "\n", T, X, Y, delimiter=delimiter)
    assert gphamil.read_table(path, 1, [2, 3]).names[:3] == ("t", "q1", "q2")


@pytest.mark.parametrize(
    "header", ["t x y\n", "time left right\n", "a b c\n", "Zeit Weg Winkel\n", "one left right"]
)
def test_names_above_an_empty_line_are_no_title(save, header):
    assert gphamil.read_table(save(header, T, X, Y, delimiter=" "), 1, [2, 3]).names[:3] == tuple(
        header.split()
    )


def test_numbers_that_could_be_labels_get_a_warning():
    frame = pd.DataFrame(np.c_[T, X, Y])
    with pytest.warns(UserWarning, match="counted from 1, so 1, 2 gave those labelled '0', '1'"):
        assert_array_equal(gphamil.read_table(frame, time=1, q=2).q[:, 0], X)
    assert_array_equal(gphamil.read_table(frame, time="0", q="2").q[:, 0], Y)
    assert_array_equal(gphamil.read_table(frame.set_axis([1, 2, 3], axis=1), time=1, q=2).q[:, 0], X)


LAB = {
    "pendulum_pixels.csv": ("", 2),
    "pendulum_logger_pro.csv": ("", 2),
    "foucault_xy.csv": ("", 2),
    "coupled_pendulums.txt": ("", 2),
    "earth_horizons.txt": ("", 3),
    "spring_phyphox.csv": ("--a 3", 1),
    "rlc_scope.csv": ("--q V_C", 1),
    "beam.mat": ("--time Fe.Out.Time --q Fe.Out.Acc[2]", 1),
    "double_pendulum_markers.csv": ("--rate 400", 6),
    "torsion_driven.txt": ("--q 3", 1),
}


@pytest.mark.parametrize("name", LAB)
def test_laboratory_files(data_dir, name):
    flags, m = LAB[name]
    reading = by_flags(data_dir / "lab" / name, *flags.split())
    assert reading.records[0].m == m and not reading.warnings
