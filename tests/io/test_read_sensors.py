"""Velocities, accelerations, error bars and inputs are read from a table, by arguments and by flags."""

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gphamil
from gphamil._cli import arguments, inputs
from gphamil._cli.future import future_inputs

T = np.arange(120) / 8
X, V, A = np.sin(2 * T), 2 * np.cos(2 * T), -4 * np.sin(2 * T)
Y, SD, GAP = np.cos(1.3 * T), 0.1 + T / 64, T * np.nan


@pytest.fixture
def save(tmp_path):
    def save(header, *columns, name="table.csv"):
        lines = (",".join(map(str, row)) for row in zip(*columns, strict=True))
        (tmp_path / name).write_text(header + "\n" * bool(header) + "\n".join(lines), encoding="utf-8")
        return tmp_path / name

    return save


@pytest.fixture
def rig(save):
    return save("t (s),x (m),vx (m/s),acc (m/s^2),err,F (N)", T, X, V, A, SD, Y)


def parsed(path, flags=""):
    return arguments.parse(["fit", str(path), *flags.split(), "--out", "out"])


def by_flags(path, flags=""):
    return inputs.read(parsed(path, flags)).records[0]


def parts(path, flags):
    options = parsed(path, flags)
    reading = inputs.read(options)
    ((_, fitted, held_out),) = inputs.split(reading, options.train_until, inputs.model(options, reading))
    return fitted, held_out


@pytest.mark.parametrize(
    ("columns", "flags", "readings"),
    [
        ({"a": "acc"}, "--a 4", (GAP, GAP, A)),
        ({"v": "vx"}, "--v vx", (X, V)),
        ({"q": [None], "v": "vx"}, "--q - --v vx", (GAP, V)),
        ({"v": "vx", "a": "acc"}, "--v vx --a acc", (GAP, V, A)),
        ({"q": "x", "v": "vx", "a": "acc"}, "--q x --v vx --a acc", (X, V, A)),
        ({"q": ["x", None], "a": [None, "acc"]}, "--q x,- --a -,acc", (X, GAP, GAP, GAP, GAP, A)),
    ],
)
def test_each_sensor_has_its_place(rig, columns, flags, readings):
    for record in (gphamil.read_table(rig, **columns), by_flags(rig, flags)):
        assert_array_equal(record.readings, np.column_stack(readings))


def test_a_missing_sensor_is_labelled_from_the_other_on_its_point(rig):
    record = by_flags(rig, "--q x,- --a -,acc --input F")
    assert record.names == ("t", "x", "q2", "dx/dt", "dq2/dt", "a1", "acc")
    assert record.units == ("s", "m", "m", "m/s", "m/s", "m/s²", "m/s^2")
    assert (record.input_names, record.input_units) == (("F",), ("N",))
    assert_array_equal(record.u[:, 0], Y)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("t,theta,w,other", (T, X, V, Y)),
        ("t,swing,w", (T, X, V)),
        ("t,swing,w,other", (T, X, V, Y)),
        ("t,x,w,theta", (T, X, V, Y)),
        ("t,y,w,x", (T, X, V, Y)),
        ("", (T, X, V, Y)),
    ],
)
def test_the_positions_of_velocities_are_found(save, header, columns):
    assert_array_equal(gphamil.read_table(save(header, *columns), v=3).y, np.c_[X, V])


@pytest.mark.parametrize(
    ("header", "columns", "given"),
    [
        ("t,w", (T, V), {"v": "w"}),
        ("t,w,light,sound", (T, V, Y, SD), {"v": "w"}),
        ("t,v", (T, V), {}),
        ("t,Velocity (mm/s),gain", (T, V, 0 * T), {}),
    ],
)
def test_velocities_without_positions_stand_alone(save, header, columns, given):
    record = gphamil.read_table(save(header, *columns), **given)
    assert record.q is None
    assert_array_equal(record.v[:, 0], V)


@pytest.mark.parametrize("name", ["V", "V1", "v (mV)", "p"])
def test_a_voltage_or_a_momentum_is_not_taken_for_a_velocity(save, name):
    with pytest.raises(ValueError, match="no column is obviously a position"):
        gphamil.read_table(save(f"t,{name}", T, V))


def test_the_only_other_column_is_no_position_by_default_if_it_is_unrelated(save):
    with pytest.raises(ValueError, match=r"derivative of column 'light', so set q.*set q=\[None\]"):
        gphamil.read_table(save("t,light,w", T, Y, V), v="w")


@pytest.mark.parametrize("header", ["t,x,theta,w", "t,x,y,w"])
def test_named_positions_are_not_dropped_in_silence(save, header):
    with pytest.raises(ValueError, match=r"(?s)set --q, or set --q - for velocities alone.*--time t --q x "):
        by_flags(save(header, T, Y, SD, V), "--v w")


def test_a_sheet_with_positions_comes_before_one_with_velocities_alone(tmp_path):
    book = openpyxl.Workbook()
    for header, columns in ((["t", "v"], (T, V)), (["t", "v", "x"], (T, V, X))):
        sheet = book.create_sheet()
        for row in (header, *np.column_stack(columns).tolist()):
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    for given in ({}, {"v": "v"}):
        assert_allclose(gphamil.read_table(tmp_path / "book.xlsx", **given).y, np.c_[X, V])


@pytest.mark.parametrize(
    ("flags", "bars"),
    [
        ("--a acc --sd err", (SD,)),
        ("--q x --v vx --sd err", (SD, SD)),
        ("--q x --v vx --sd err,err", (SD, SD)),
        ("--q x --v vx --sd -,err", (GAP, SD)),
        ("--sd err", (SD, GAP)),
        ("--q x,- --a -,acc --sd err", (SD, GAP, GAP, SD)),
    ],
)
def test_error_bars_go_with_their_observations(rig, flags, bars):
    assert_array_equal(by_flags(rig, flags).sd, np.column_stack(bars))


@pytest.mark.parametrize(("bar", "fault"), [(0, "must be positive, not 0"), ("", "is missing")])
def test_a_bad_error_bar_is_refused_with_its_row_unless_nothing_is_read_there(save, bar, fault):
    with pytest.raises(ValueError, match=f"row 3, column 'err': the error bar of column 'x' {fault}"):
        gphamil.read_table(save("t,x,err", [0, 1, 2], [5, 6, 7], [1, bar, 2]), sd="err")
    record = gphamil.read_table(save("t,x,err", [0, 1, 2], [5, "", 7], [1, bar, 2]), sd="err")
    assert_array_equal(record.sd[:, 0], [1, np.nan, 2])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--a az", "--a: there is no column 'az'"),
        ("--input G", "--input: there is no column 'G'"),
        ("--sd 9", "--sd: there is no column 9"),
        ("--q x --input x", "column 'x .m.' is given twice"),
        ("--q x --p vx --a acc", "--a does not go with --p"),
        ("--q x,F --a acc", "--a must have a column for each of the 2 in q, but has 1; write - where"),
        ("--q x,- --a acc,-", "point 2 of 2 has no column"),
        ("--q -", "there are no readings"),
        ("--q - --p vx", "momenta need a position"),
        ("--q x --sd err,F", "--sd must be one column, or one for each of the 1 "),
        ("--sd err --noise 0.1", "give only one"),
        ("--future later.csv", "--future is about the measured inputs"),
        ("--no-hold", "name their columns with --input"),
    ],
)
def test_bad_flags_are_named(rig, flags, message):
    with pytest.raises(ValueError, match=message):
        by_flags(rig, flags)


def test_an_empty_input_is_refused(save):
    with pytest.raises(ValueError, match="there are no values in column 'F'"):
        gphamil.read_table(save("t,x,F", T, X, GAP), u="F")


@pytest.mark.parametrize(
    ("flags", "expected"),
    [("", (None, None)), ("--drive --no-hold", (True, False)), ("--no-drive --hold", (False, True))],
)
def test_the_drive_and_the_hold_are_unset_by_default(rig, flags, expected):
    options = parsed(rig, f"--input F {flags}")
    assert (options.drive, options.hold) == expected


def test_noise_and_angles_are_given_for_the_columns_that_are_read(rig):
    options = parsed(rig, "--q x,- --v -,vx --noise 0.1,0.2 --angles 3")
    model = inputs.model(options, inputs.read(options))
    assert_array_equal(model.noise, [0.1, 0.2, 0.1, 0.2])
    assert tuple(model.angles) == (1,)
    with pytest.raises(ValueError, match="--noise must be one number, or one for each of x, vx; not 3"):
        parts(rig, "--q x,- --v -,vx --noise 1,2,3")


def test_held_out_rows_keep_their_inputs_and_error_bars(save):
    sparse = np.where(np.arange(120) % 2, np.nan, X)
    fitted, held_out = parts(save("t,x,err,F", T, sparse, SD, Y), "--sd err --input F --train-until 10")
    assert_array_equal(np.c_[fitted.t, fitted.u], np.c_[T, Y][T <= 10])
    assert_array_equal(np.c_[held_out.t, held_out.q, held_out.u], np.c_[T, sparse, Y][T > 10])
    assert_array_equal(held_out.sd[:, 0], (SD + 0 * sparse)[T > 10])


def test_a_driven_record_is_held_out_through_a_pause(save):
    t = np.arange(1200) / 20
    x, force = np.sin(3 * t) * (t < 45), np.cos(3 * t) * (t < 45)
    _, held_out = parts(save("t,x,F", t, x, force), "--input F --train-until 30")
    assert_array_equal(np.c_[held_out.q, held_out.u], np.c_[x, force][t > 30])


def test_inputs_beyond_the_last_reading_stay_with_the_fitted_rows(save):
    with pytest.warns(UserWarning, match="holds no rows out"):
        fitted, held_out = parts(
            save("t,x,F", T, np.where(T < 9, X, np.nan), Y), "--input F --train-until 10"
        )
    assert held_out is None
    assert_array_equal(fitted.u[:, 0], Y)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("note,F,t", (SD, Y, T + 15)),
        ("Time,F", (T + 15, Y)),
        ("when,force", (T + 15, Y)),
        ("", (T + 15, Y)),
        ("", (T + 15, X, V, A, SD, Y)),
    ],
)
def test_future_inputs_are_found_by_name_by_flag_or_in_order(rig, save, header, columns):
    flags, later = "--time 1 --q 2 --input 6", save(header, *columns, name="later.csv")
    t, u = future_inputs(later, by_flags(rig, flags), parsed(rig, flags))
    assert_array_equal(np.c_[t, u], np.c_[T + 15, Y])


def test_future_inputs_are_converted_to_the_records_units(rig, save):
    record, later = (
        by_flags(rig, "--input F"),
        save("t (ms),F (kN)", 1000 * (T + 15), Y / 1000, name="later.csv"),
    )
    options = arguments.parse(["forecast", "fit.nc", "--until", "20", "--future", str(later), "--out", "out"])
    assert_allclose(np.column_stack(future_inputs(later, record, options)), np.c_[T + 15, Y])
    with pytest.raises(ValueError, match="V cannot be converted to N"):
        future_inputs(save("t (s),F (V)", T + 15, Y, name="later.csv"), record, options)


@pytest.mark.parametrize("header", ["F", ""])
def test_future_inputs_without_a_time_follow_the_record_at_its_rate(save, header):
    path, flags = save("x,F", X, Y), "--rate 8 --input F"
    t, u = future_inputs(save(header, V, name="later.csv"), by_flags(path, flags), parsed(path, flags))
    assert_allclose(np.c_[t, u], np.c_[T + 15, V])


def test_dated_future_inputs_are_put_on_the_records_clock(save):
    dates = [f"2024-03-08 10:00:{second}" for second in (10, 11, 15, 17)]
    path, later = save("t,x,F", dates[:2], [1, 2], [3, 4]), save("t,F", dates[2:], [5, 6], name="later.csv")
    t, _ = future_inputs(later, by_flags(path, "--input F"), parsed(path, "--input F"))
    assert_array_equal(t, [5, 7])


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("t,G,H", (T + 15, X, Y), "it must have columns named t, F, or just 2 columns in that order"),
        ("t,F", (T, Y), "its inputs end at t = 14.875, but the forecast starts at 14.875"),
        ("t,F", (T + 15, GAP), "every value of column 'F' is missing"),
        ("t,F", (["2024-03-08 10:00", "2024-03-08 10:01"], [1, 2]), "its times are dates"),
        ("t,F", (["10:00:00", "10:01:00"], [1, 2]), "its clock times have no dates"),
    ],
)
def test_bad_future_inputs_are_refused(rig, save, header, columns, message):
    with pytest.raises(ValueError, match=f"--future .*later.csv: {message}"):
        future_inputs(
            save(header, *columns, name="later.csv"), by_flags(rig, "--input F"), parsed(rig, "--input F")
        )


def test_future_inputs_need_their_file_and_a_record_with_inputs(rig, tmp_path):
    with pytest.raises(ValueError, match="cannot read the file"):
        future_inputs(tmp_path / "none.csv", by_flags(rig, "--input F"), parsed(rig, "--input F"))
    with pytest.raises(ValueError, match="the fit has no inputs"):
        future_inputs(rig, by_flags(rig), parsed(rig))


@pytest.mark.parametrize(
    ("name", "flags", "kinds", "runs"),
    [
        ("records/resonant_beam.csv", "--v v --group run", "v", 4),
        ("records/resonant_beam.csv", "--group run", "v", 4),
        ("lab/spring_phyphox.csv", "--a 3", "a", 1),
        ("lab/beam.mat", "--time Fe.Out.Time --a Fe.Out.Acc[2]", "a", 1),
        ("lab/torsion_driven.txt", "--q 3 --input 5", "qu", 1),
        ("driven/silverbox.mat", "--rate 610.35 --q V2 --input V1", "qu", 1),
    ],
)
def test_measured_files(data_dir, name, flags, kinds, runs):
    reading = inputs.read(parsed(data_dir / name, flags))
    assert len(reading.records) == runs and not reading.warnings
    for record in reading.records:
        assert record.m == 1
        assert "".join(x for x in "qpvau" if getattr(record, x) is not None) == kinds
