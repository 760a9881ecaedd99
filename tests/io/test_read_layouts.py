"""Files in the layouts of instruments and programs are read as they were saved."""

import bz2
import datetime
import io
import lzma
import struct
import sys
import zipfile
from pathlib import Path

import h5netcdf
import h5py
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest
import scipy.io.wavfile
import scipy.sparse
from commands import python
from numpy.testing import assert_allclose, assert_array_equal
from reading import by_flags, read_records, rows_of

import gphamil
from benchmarks.fuzz_reader import mat, ods, written

SAVED = Path(__file__).parent.parent / "saved"
T = np.arange(120) / 20
X, Y = (np.exp(-0.1257 * T) * np.cos(2 * np.pi * T)).round(5), np.sin(4 * T).round(5)
V = np.gradient(X, T).round(5)


@pytest.fixture
def save(tmp_path):
    def save(content):
        (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "file"

    return save


def assert_holds(record, t, *q):
    assert_allclose(np.c_[record.t, record.q], np.column_stack([t, *q]), atol=1e-9)


def repacked(data, change):
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file := io.BytesIO(), "w", 8) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name).decode()))
    return file.getvalue()


def xlsx(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return written(book.save)


LABVIEW = "LabVIEW Measurement\t\nWriter_Version\t2\nDate\t2024/03/08\n***End_of_Header***\t\n\t\n"


def segment(start, row, *columns):
    head = f"Channels\t1\t\nSamples\t60\t\nX0\t{start}\t\nDelta_X\t0.050000\t\n***End_of_Header***\t\t\n"
    return head + "X_Value\tch0\tComment\n" + rows_of(row, *columns)


@pytest.mark.parametrize("flags", ["", "--q 2", "--q ch0"])
@pytest.mark.parametrize(
    "text",
    [
        LABVIEW + segment(0, "\t{}", X),
        segment(0, "\t{}", X).replace(".", ","),
        LABVIEW + segment(0, "{}\t{}", T, X),
        LABVIEW + segment(0, "\t{}", X[:60]) + "\t\n" + segment(3, "\t{}", X[60:]),
    ],
    ids=["no times", "decimal commas", "times", "segments"],
)
def test_labview(save, text, flags):
    assert_holds(*by_flags(save(text), *flags.split()).records, T, X)


@pytest.mark.parametrize("setting", ["Sample rate: 20 Hz", "# fs = 0.02 kHz", "Sampling interval (s),0.05"])
def test_a_stated_rate_serves_a_file_without_times(save, setting):
    record = gphamil.read_table(save(f"{setting}\nx,y\n" + rows_of("{},{}", X, Y)))
    assert_holds(record, T, X, Y)
    assert record.units[0] == "s"
    assert_holds(gphamil.read_table(save(mat({"data": X, "ActualRate": 20.0, "duration": 6.0}))), T, X)
    with pytest.raises(ValueError, match="set rate"):
        gphamil.read_table(save(mat({"data": X, "fs": 20.0, "fps": 30.0})))


def test_the_times_since_the_row_before(save):
    ticks = np.r_[0, 50 + (np.arange(119) % 5 == 0)]
    assert_holds(gphamil.read_table(save(rows_of("{} {}", X, ticks)), q=1), ticks.cumsum() / 1000, X)
    record = gphamil.read_table(save("x,dt (ms)\n" + rows_of("{},{}", X, ticks)))
    assert_holds(record, ticks.cumsum(), X)
    assert record.units[0] == "ms"


def test_pasco(save):
    header = ";".join(f'"Time (s) Run #{i}";"Angle, Ch 1+2 (rad) Run #{i}"' for i in (1, 2))
    path = save(header + "\n" + rows_of("{};{};{};{}", T, X, 2 * T, Y) + rows_of("{};{};;", T + 6, X))
    [record] = by_flags(path, "--q", "Angle, Ch 1+2 (rad) Run #2").records
    assert_holds(record, 2 * T, Y)
    assert record.units[:2] == ("s", "rad")


@pytest.mark.parametrize(("q", "t", "x"), [("theta1", T, X), ("theta2", 2 * T, Y)])
def test_runs_side_by_side_each_have_their_time_and_are_not_taken_for_one_system(save, q, t, x):
    path = save("t1;theta1;t2;theta2\n" + rows_of("{};{};{};{}", T, X, 2 * T, Y))
    assert_holds(gphamil.read_table(path, q=q), t, x)
    with pytest.raises(ValueError, match=r"(?s)time of a run.*q='theta1'"):
        gphamil.read_table(path)


@pytest.mark.parametrize("given", [{}, {"q": [2, 4]}, {"time": 1, "q": [2, 4]}])
@pytest.mark.parametrize("header", ["tA,A,tB,B\n", "Time A,Pos A,Time B,Pos B\n", "t,x,t,y\n", ""])
def test_each_column_is_on_its_own_clock(save, header, given):
    record = gphamil.read_table(save(header + rows_of("{},{},{},{}", T, X, T + 0.026, Y)), **given)
    for column, t, x in zip(record.q.T, (T, T + 0.026), (X, Y), strict=True):
        assert_allclose(np.c_[record.t, column][~np.isnan(column)], np.c_[t, x])


def test_clocks_in_other_orders_units_and_lengths(save):
    files = (
        "tA,tB,A,B\n" + rows_of("{},{},{},{}", T, T + 0.026, X, Y),
        "A,tA (s),B,tB (ms)\n" + rows_of("{},{},{},{}", X, T, Y, 1000 * T + 26),
        mat({"tA": T[:100], "A": X[:100], "tB": T + 0.026, "B": Y}),
    )
    for content in files:
        record = gphamil.read_table(save(content), q=["A", "B"])
        assert_allclose(np.c_[record.t, record.q[:, 1]][~np.isnan(record.q[:, 1])], np.c_[T + 0.026, Y])


def test_a_position_with_a_foreign_name_is_told_by_its_unit_and_its_derivative(save):
    spectrum = 1 / (0.1 + (T - 1) ** 2)
    header = "Zeit t / s;Weg x / rad;Ableitung / rad/s;FFT / rad\n"
    assert_holds(gphamil.read_table(save(header + rows_of("{};{};{};{}", T, X, V, spectrum))), T, X)


@pytest.mark.parametrize("order", ["{0};{1};{2}", "{0};{2};{1}"])
def test_a_quantised_position_is_likelier_than_its_smooth_derivative(save, order):
    path = save(order.format("Aika", "Paikka", "Nopeus") + "\n" + rows_of(order, T, X.round(1), V))
    with pytest.raises(ValueError, match="q='Paikka'"):
        gphamil.read_table(path)


@pytest.mark.parametrize(("rows", "period"), [(30_000, 1.59), (400_000, 8.0)])
def test_a_long_column_is_not_seen_as_by_a_stroboscope(save, rows, period):
    t = np.arange(rows) / 1000
    x = 1.35 - np.exp(-t / 28 / (rows / 30_000)) * np.cos(2 * np.pi * t / period)
    with pytest.raises(ValueError, match=r"oscillates, from 0\.35 to 2\.[123]"):
        gphamil.read_table(save(rows_of("{:.4f}", x)))


def test_vectors_in_brackets(save):
    path = save("# Motion\n# Time\tcentre\trotation\n" + rows_of("{}\t(0 0 {})\t(0 {} 0)", T, X, Y))
    for q in (4, "centre_z"):
        assert_holds(gphamil.read_table(path, q=q), T, X)
    with pytest.raises(ValueError, match=r"(?s)'centre_z' +oscillates.*'rotation_y' +oscillates"):
        gphamil.read_table(path)
    assert_holds(gphamil.read_table(save(rows_of('{},"[{}, {}]"', T, X, Y))), T, X, Y)


@pytest.mark.parametrize(
    "row",
    ["t:{},angle:{}", "t = {} ms; angle = {} rad", "10:00:00.120 -> t: {}\tangle: {}", "t(ms):{} angle:{}"],
)
def test_a_serial_log(save, row):
    record = gphamil.read_table(save("gle:0.3\nMPU ready\n" + rows_of(row, 1000 * T, X) + "t:6"))
    assert_holds(record, 1000 * T, X)
    assert record.names[:2] == ("t", "angle") and record.units[0] == "ms" * ("ms" in row)


def test_deeplabcut(save):
    header = (
        "scorer" + ",DLC_resnet50" * 6 + "\nbodyparts,bob,bob,bob,top,top,top\ncoords" + ",x,y,likelihood" * 2
    )
    path = save(header + "\n" + rows_of("{},{},{},0.99,{},5,0.98", range(120), X, Y, V))
    [record] = by_flags(path, "--rate", 20, "--q", "bob x,bob_y").records
    assert_holds(record, T, X, Y)
    assert record.names[1:3] == ("bob x", "bob y")


def test_xvg(save):
    header = (
        '# gmx\n@    title "Distance"\n@    xaxis  label "Time (ps)"\n@    yaxis  label "(nm)"\n@TYPE xy\n'
    )
    path = save(
        header + '@ s0 legend "bond"\n@ s1 legend "other"\n' + rows_of("  {}  {}  {}", T, X, Y) + "&\n"
    )
    record = gphamil.read_table(path, q="bond")
    assert_holds(record, T, X)
    assert (record.names[:2], record.units[:2]) == (("Time", "bond"), ("ps", "nm"))


def test_the_steps_of_ltspice_are_runs(save):
    steps = (
        f"Step Information: R={r}  (Run: {i}/2)\n" + rows_of("{}\t{}\t{}", T, x, V)
        for i, r, x in ((1, "1K", X), (2, "2.2K", Y))
    )
    reading = by_flags(save("time\tV(out)\tV(in)\n" + "".join(steps)), "--q", "V(out)")
    assert reading.groups == ["R=1K", "R=2.2K"] and reading.records[0].names[1] == "V(out)"
    for record, x in zip(reading.records, (X, Y), strict=True):
        assert_holds(record, T, x)


def test_a_longer_table_of_settings_or_results_does_not_hide_the_data(save):
    settings = rows_of("gain {},{}", range(300), range(300))
    assert_holds(gphamil.read_table(save(settings + "t,x\n" + rows_of("{},{}", T, X))), T, X)


@pytest.mark.parametrize("channels", [1, 2])
def test_wav(save, channels):
    counts = (30_000 * np.c_[X, Y][:, :channels]).astype(np.int16)
    record = gphamil.read_table(
        save(written(lambda file: scipy.io.wavfile.write(file, 20, counts.squeeze())))
    )
    assert_holds(record, T, *counts.T)


def test_archives_of_one_table(save):
    text = ("t,x\n" + rows_of("{},{}", T, X)).encode()
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("runs/", "")
        archive.writestr("runs/table.csv", text)
        archive.writestr("__MACOSX/runs/._table.csv", "")
    for data in (file.getvalue(), bz2.compress(text), lzma.compress(text)):
        assert_holds(gphamil.read_table(save(data)), T, X)


def test_an_array_of_structs_of_scalars_in_matlab_7_3(save):
    with h5py.File(buffer := io.BytesIO(), "w", userblock_size=512) as file:
        file.create_group("log").attrs["MATLAB_class"] = np.bytes_("struct")
        for name, column in (("t", T), ("x", X)):
            cells = [file.create_dataset(f"#refs#/{name}{i}", data=[[x]]) for i, x in enumerate(column)]
            for cell in cells:
                cell.attrs["MATLAB_class"] = np.bytes_("double")
            file.create_dataset(f"log/{name}", data=[[x.ref] for x in cells], dtype=h5py.ref_dtype)
    data = b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + buffer.getvalue()[128:]
    assert_holds(gphamil.read_table(save(data)), T, X)


@pytest.mark.parametrize(
    ("x", "cause"), [(X + 1j * Y, "complex"), (scipy.sparse.csc_matrix(X[:, None]), "sparse")]
)
@pytest.mark.parametrize("name", ["x", "Weg"])
def test_a_variable_that_cannot_be_read_may_be_the_position(save, x, cause, name):
    path = save(mat({"t": T, "F": Y, name: x}))
    with pytest.raises(ValueError, match=f"'{name}' is {cause}, and may be the position"):
        gphamil.read_table(path)
    assert_holds(gphamil.read_table(path, q="F"), T, Y)


def test_strict_workbooks_and_new_errors(save):
    def strict(xml):
        for old, new in (
            ("spreadsheetml/2006/main", "spreadsheetml/main"),
            ("officeDocument/2006/", "officeDocument/"),
        ):
            xml = xml.replace(f"schemas.openxmlformats.org/{old}", f"purl.oclc.org/ooxml/{new}")
        return xml.replace("#N/A", "#SPILL!")

    data = repacked(xlsx([["t", "x"], [0, 1.5], [1, "#N/A"], [2, 3]]), strict)
    for content in (data, "t,x\n0,1.5\n1,#SPILL!\n2,3\n"):
        assert_holds(gphamil.read_table(save(content)), [0, 1, 2], [1.5, np.nan, 3])


@pytest.mark.parametrize("text", ["#DIV/0!", "Err:502", "#N/A"])
def test_an_error_in_an_ods_file_is_missing_and_a_zero_is_not(save, text):
    data = repacked(
        ods({"t": [0.0, 1.0, 2.0], "x": [1.5, 7.0, 0.0]}),
        lambda xml: xml.replace('office:value="7.0">', f'office:value="0"><text:p>{text}</text:p>'),
    )
    assert_holds(gphamil.read_table(save(data)), [0, 1, 2], [1.5, np.nan, 0])


def test_negative_durations_in_an_ods_file(save):
    data = ods({"t": [datetime.timedelta(seconds=s) for s in (7.5, 0, 2)], "x": [1.0, 2.0, 3.0]})
    data = repacked(data, lambda xml: xml.replace("PT00H00M07", "-PT00H00M07"))
    assert_holds(gphamil.read_table(save(data)), [0, 7.5, 9.5], [1, 2, 3])


def test_parquet_times_in_nanoseconds(save):
    table = pa.table({"t": pa.array(36_000 * 10**9 + 400_001 * np.arange(120), pa.time64("ns")), "x": X})
    record = gphamil.read_table(save(written(lambda file: pyarrow.parquet.write_table(table, file))))
    assert_allclose(record.t, 400_001e-9 * np.arange(120), rtol=0, atol=1e-11)


def claiming(variables):
    """A MATLAB file whose array of 1 × 3 cells says that it has 5e8."""
    data = mat(variables)
    shape = struct.pack("<4i", 5, 8, 1, 3)
    assert data.count(shape) == 1
    return data.replace(shape, struct.pack("<4i", 5, 8, 1, 500_000_000))


def padded_fit(tmp_path):
    (path := tmp_path / "fit.nc").write_bytes(min(SAVED.glob("v2*.nc")).read_bytes())
    with h5netcdf.File(path, "a") as file:
        file.dimensions["huge"] = 400_000_000
        file.create_variable("empty", ("huge",), float, chunks=(1000,))
    return path.read_bytes()


CELLS = np.array([1.0, "a", 2.0], dtype=object)
TOO_LARGE = {
    "cells": lambda _: claiming({"c": CELLS}),
    "cells in a struct": lambda _: claiming({"s": {"c": CELLS}}),
    "a padded fit": padded_fit,
    "rows": lambda _: b"t,x\n" + b"0.5,1.25\n" * 2_000_001,
    "many more rows": lambda _: b"1\n" * 20_000_000,
    "one line": lambda _: b"1," * 20_000_000,
    "a far cell": lambda _: repacked(
        xlsx([["t", "x"], [0, 1]]), lambda x: x.replace('r="B2"', 'r="CB1000000"')
    ),
    "repeated cells": lambda _: repacked(
        ods({"t": [1.0], "x": [2.0]}),
        lambda x: x.replace(
            "<table:table-row", '<table:table-row table:number-rows-repeated="400000"'
        ).replace("<table:table-cell", '<table:table-cell table:number-columns-repeated="50"'),
    ),
}


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
@pytest.mark.parametrize("name", TOO_LARGE)
def test_a_file_past_a_limit_is_refused_in_little_memory(save, tmp_path, name):
    capped = "import resource, runpy; resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)\n"
    capped += "runpy.run_module('gphamil', run_name='__main__')"
    command = ["forecast", "--until", 9] if "fit" in name else ["fit"]
    done = python("-c", capped, *command, save(TOO_LARGE[name](tmp_path)), "--out", tmp_path / "out")
    assert done.returncode == 2 and "over the limit of" in done.stderr, done.stderr


def test_notes_quote_no_title_for_it_may_be_a_path(save):
    reading = read_records(save("C:\\Users\\ann\\swing.cap\n" + rows_of("{},{}", T, X)))
    assert reading.notes and "ann" not in " ".join(reading.notes)


@pytest.mark.parametrize(
    ("name", "flags", "names"),
    [
        ("two_clocks.txt", "", ("Time A", "Pos A", "Pos B")),
        ("pendulum_in_water.csv", "--q theta1", ("t1", "theta1")),
        ("torsion_wheel.csv", "", ("Zeit t", "Weg &b_A1")),
        ("fork_gyro.mat", "--v data", ("t", "q", "data")),
        ("tower.txt", "--a 1", ("t", "q", "v", "a")),
        ("rotary_pendulum.txt", "--rate 1000", ("t", "q")),
        ("ruler.csv", "", ("Time", "Quantisation level")),
        ("cart_pendulum.mat", "", ("t", "theta")),
        ("rlc_bursts.txt", "", ("t", "q")),
    ],
)
def test_laboratory_files(data_dir, name, flags, names):
    reading = by_flags(data_dir / "lab2" / name, *flags.split())
    [record] = reading.records
    assert record.names[: len(names)] == names and not reading.warnings
    assert_array_equal(np.isnan(record._leading).all(0), False)
