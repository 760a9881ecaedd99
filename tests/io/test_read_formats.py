"""Each format gives the record that a CSV file gives, whatever the file is called."""

import datetime
import gzip
import io
import pickle
import tarfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import xlwt
from numpy.testing import assert_allclose, assert_array_equal
from reading import read_records

from benchmarks.fuzz_reader import WRITERS, mat, mat73, npy, npz, ods
from gphamil import read_table
from gphamil._base import limits

T = np.arange(40) / 4
X, Y = np.sin(T), np.cos(1.7 * T)
RIG = {
    "a": {"out": {"acc": np.array([X, Y]), "time": T}, "gain": 2.0},
    "b": {"out": {"acc": np.array([Y, X]).T, "time": T + 1}},
    "t": T + 2,
    "fs": 4.0,
    "spectrum": np.arange(7.0),
    "remark": "first try",
}


@pytest.fixture
def save(tmp_path):
    def save(data):
        (tmp_path / "file").write_bytes(data)
        return tmp_path / "file"

    return save


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("writer", WRITERS.values(), ids=WRITERS)
def test_every_format_gives_the_same_record(save, writer, pack):
    record = read_table(save(pack(writer({"t": T, "x": X}))))
    assert_allclose(np.c_[record.t, record.q], np.c_[T, X], rtol=1e-15)
    assert record.names[:2] == ("t", "x")


@pytest.mark.parametrize("writer", [mat, mat73])
@pytest.mark.parametrize("index", ["[2]", "(2)", ":2", ".2", "(2,:)", "(:, 2)"])
def test_a_channel_is_found_whichever_way_round_with_the_time_of_its_struct(save, writer, index):
    path = save(writer(RIG))
    for struct, t, q in (("a", T, Y), ("b", T + 1, X)):
        record = read_table(path, q=f"{struct}.out.acc{index}")
        assert_array_equal(np.c_[record.t, record.q], np.c_[t, q])
        assert record.names[:2] == (f"{struct}.out.time", f"{struct}.out.acc[2]")


@pytest.mark.parametrize("writer", [mat, mat73])
def test_a_matrix_stands_for_all_its_channels(save, writer):
    path = save(writer(RIG))
    for options in ({"q": "A.Out.Acc"}, {"time": "a.out.time"}, {"time": "t", "q": "a.out.acc"}):
        assert_array_equal(read_table(path, **options).q, np.c_[X, Y])
    for options, message in (
        ({"q": "acc"}, "all called 'acc'"),
        ({"q": "a.out.acc[3]"}, "no column"),
        ({"time": "a.out.acc"}, "time must be one column"),
        ({"time": "t", "q": "spectrum"}, "40 rows, but .* has 7"),
    ):
        with pytest.raises(ValueError, match=message):
            read_table(path, **options)


def test_cells_and_arrays_of_structs(save):
    runs = np.array([(T, X), (T[:20], Y[:20])], dtype=[("t", "O"), ("x", "O")])
    log = np.array(list(zip(T, X, strict=True)), dtype=[("t", "O"), ("x", "O")])
    cells = np.array([Y, "text", X[:5]], dtype=object)
    path = save(mat({"runs": runs, "log": log, "c": cells, "sparse": scipy.sparse.eye(3).tocsc()}))
    assert_array_equal(read_table(path, q="runs(2).x").q[:, 0], Y[:20])
    assert_array_equal(read_table(path, q="log.x").q[:, 0], X)
    assert_array_equal(read_table(path, "log.t", "c{1}").q[:, 0], Y)


def test_a_short_time_says_which_way_a_matrix_lies(save):
    assert read_table(save(npz({"t": T[:3], "m": np.arange(15.0).reshape(3, 5)})), q="m").q.shape == (3, 5)


def test_plain_arrays(save):
    for data in (
        npy(np.c_[T, X, Y]),
        npy(np.array([T, X, Y], ">f8")),
        npz({"arr_0": T, "arr_1": X, "arr_2": Y}),
    ):
        record = read_table(save(data))
        assert_array_equal(np.c_[record.t, record.q], np.c_[T, X, Y])
    assert_array_equal(read_table(save(npy(X)), rate=4).t, T)
    steps = (1000 * T).astype("timedelta64[ms]")
    assert_array_equal(read_table(save(npz({"t": steps, "x": X}))).t, T)
    record = read_table(save(npz({"t": np.datetime64("2024-03-08") + steps, "x": X})))
    assert record.origin.startswith("2024-03-08T00") and record.t[-1] == T[-1]


def test_nothing_is_unpickled(save, monkeypatch):
    objects = np.array([{"x": 1}, None])
    files = (
        npy(objects),
        npz({"t": T, "x": objects}),
        npz({"t": T, "x": X, "notes": objects}),
        pickle.dumps(T),
    )
    for name in ("load", "loads"):
        monkeypatch.setattr(pickle, name, lambda *_, **__: pytest.fail("unpickled"))
    for data in files[:2]:
        with pytest.raises(ValueError, match="holds Python objects"):
            read_table(save(data))
    assert "'notes' holds Python objects" in read_records(save(files[2])).notes[-1]
    with pytest.raises(ValueError, match="a pickle"):
        read_table(save(files[3]))


def test_what_is_no_table_is_refused_with_its_cause(save):
    with tarfile.open(fileobj=(archive := io.BytesIO()), mode="w:gz") as tar:
        tar.addfile(tarfile.TarInfo("table.csv"))
    for data, message in (
        (npy(np.ones((3, 3, 3))), "shape"),
        (npy(X * 1j), "complex"),
        (mat({"fs": 1.0}), "no vector or matrix"),
        (archive.getvalue(), "tar archive"),
        (gzip.compress(b"t,x\n0,1\n")[:-6], "damaged"),
    ):
        with pytest.raises(ValueError, match=message):
            read_table(save(data))


@pytest.mark.parametrize("name", ["csv", "npz", "mat", "mat 7.3", "parquet"])
def test_the_limit_holds_for_the_unpacked_size(save, monkeypatch, name):
    data = WRITERS[name]({"t": np.zeros(20_000), "x": np.zeros(20_000)})
    data = gzip.compress(data) if name == "csv" else data
    monkeypatch.setattr(limits, "FILE_BYTES", 50_000)
    assert len(data) < 50_000
    with pytest.raises(ValueError, match="limit of 50,000 bytes"):
        read_table(save(data))


def test_a_garbled_matlab_file_does_not_crash_python(save):
    data = bytearray(mat({"t": T, "x": X}))
    data[data.index(T.tobytes()) - 8] = 14  # the type of the numbers
    with pytest.raises(ValueError, match="damaged"):
        read_table(save(data))


def test_parquet_keeps_its_index_of_dates(save):
    frame = pd.DataFrame({"x": X}, pd.date_range("2024-03-08", periods=40, freq="250ms", tz="UTC"))
    record = read_table(save(frame.to_parquet()))
    assert record.origin == "2024-03-08T00:00:00.000000000Z" and record.t[-1] == T[-1]


def styled(kind, columns, styles):
    """A workbook whose numbers have the given styles."""
    file, rows = io.BytesIO(), [list(columns), *np.column_stack(list(columns.values())).tolist()]
    book = openpyxl.Workbook() if kind == "xlsx" else xlwt.Workbook()
    sheet = book.active if kind == "xlsx" else book.add_sheet("data")
    for j, style in enumerate(styles):
        old_style = xlwt.easyxf(num_format_str=style)
        for i, row in enumerate(rows):
            if kind == "xlsx":
                sheet.cell(i + 1, j + 1, row[j]).number_format = style
            else:
                sheet.write(i, j, row[j], old_style)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize("kind", ["xlsx", "xls"])
@pytest.mark.parametrize(
    ("start", "style", "origin"),
    [
        (0.5, "hh:mm:ss.000", None),
        (1 - 0.004 / 86400, "hh:mm:ss", None),
        (2 - 0.004 / 86400, "[h]:mm:ss", None),
        (45359.5, "yyyy-mm-dd hh:mm:ss", "2024-03-08T12:00:00.000000000"),
        (45359.5, "hh:mm:ss", "2024-03-08T12:00:00.000000000"),
    ],
)
def test_a_fast_clock_is_exact_and_passes_midnight(save, kind, start, style, origin):
    t = np.arange(40) / 2500
    record = read_table(save(styled(kind, {"t": start + t / 86400, "x": X}, [style, "General"])))
    assert_allclose(record.t, t, rtol=0, atol=1e-9)
    assert record.origin == origin


@pytest.mark.parametrize("wraps", [True, False])
def test_a_date_beside_a_clock_that_passes_midnight(save, wraps):
    days = (86395 + np.arange(40)) / 86400
    columns = {"date": 45359 + days // 1, "time": days % 1 if wraps else days, "x": X}
    record = read_table(save(styled("xlsx", columns, ["yyyy-mm-dd", "hh:mm:ss", "General"])))
    assert_array_equal(record.t, np.arange(40))


def test_the_clock_of_an_ods_file(save):
    times = [datetime.timedelta(days=1, microseconds=400 * i - 800) for i in range(5)]
    assert_allclose(read_table(save(ods({"t": times, "x": X[:5]}))).t, np.arange(5) / 2500, rtol=0, atol=1e-9)
