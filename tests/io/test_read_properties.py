"""Any table, in any style, reads back exactly; any damage ends in a record or a clear refusal."""

import csv
import datetime
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reading import read_records

from benchmarks.fuzz_reader import fuzz

NUMBERS = st.one_of(
    st.floats(allow_nan=False, allow_infinity=False),
    st.integers(-5000, 5000).map(float),
    st.integers(-99_999, 99_999).map(lambda n: n / 1000),
)
NAMES = st.text("abcxyzäöµ$\\=<_", min_size=1, max_size=6).map("k{}".format)


@st.composite
def tables(draw, numbers=NUMBERS):
    """(n, 1 + 2m) values with sorted times, gaps anywhere else, and at least one position."""
    n, m = draw(st.integers(1, 8)), draw(st.integers(1, 3))
    cells = st.lists(st.one_of(numbers, numbers, st.just(np.nan)), min_size=2 * m * n, max_size=2 * m * n)
    times = sorted(draw(st.lists(numbers, min_size=n, max_size=n)))
    values = np.column_stack([times, np.reshape(draw(cells), (n, 2 * m))])
    values[draw(st.integers(0, n - 1)), 1] = 0.5  # also tells the decimal mark
    return values


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table"


def read_back(source, columns):
    m = len(columns) // 2
    (record,) = read_records(source, columns[0], columns[1 : 1 + m], columns[1 + m :]).records
    return record, np.column_stack([record.t, record.y])


@settings(max_examples=400)
@given(values=tables(), data=st.data())
def test_text_round_trip(path, values, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    width = values.shape[1]
    names = data.draw(st.lists(NAMES, min_size=width, max_size=width, unique=True))
    delimiter, mark, minus = pick(",", ";", "\t", "|", " "), pick(".", ","), pick("-", "−")
    gap = pick("NaN", "n/a", "#N/A", "-" if delimiter == " " else "")
    spell = pick(repr, "{:.17g}".format, "{:.16E}".format, lambda x: f"{x:.16e}".replace("e", "D"))
    header = pick([], [names], [[f"{name} (m/s)" for name in names]], [names, ["m/s"] * width])
    rows = [
        [gap if np.isnan(x) else spell(x).replace(".", mark).replace("-", minus) for x in row]
        for row in values.tolist()
    ]
    text, end = io.StringIO(newline=""), pick("\n", "\r\n", "\r")
    text.write(pick("", "Export" + end * 2, f"# rate = 100, gain = 2{end}"))
    quoting = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    csv.writer(text, delimiter=delimiter, lineterminator=end, quoting=quoting).writerows(header + rows)
    path.write_bytes(text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-32")))

    record, found = read_back(path, names if header and pick(True, False) else range(1, width + 1))
    assert_array_equal(found, values)
    if header:
        assert record.names == tuple(names)
        assert set(record.units) == {"" if header == [names] else "m/s"}


@settings(max_examples=300)
@given(
    n=st.integers(3, 6),
    delimiter=st.sampled_from(",;\t "),
    word=st.sampled_from(["lost", "s", "m", "x", "1.5m", "1..2", "(3)", "12:3x", ">5", "time", "2e"]),
    data=st.data(),
)
def test_a_word_among_the_values_is_refused_with_its_row(path, n, delimiter, word, data):
    header = ["t", "x", "v"][: data.draw(st.integers(2, 3))]
    rows = [[str(i), "0.5", "1"][: len(header)] for i in range(1, n + 1)]
    row = data.draw(st.integers(0, n - 1))
    rows[row][data.draw(st.integers(0, len(header) - 1))] = word
    path.write_text("\n".join(map(delimiter.join, [header, *rows])))
    with pytest.raises(ValueError, match=f"row {row + 2},"):
        read_records(path)


@settings(max_examples=30)
@given(values=tables(st.floats(-1e30, 1e30)), header=st.booleans())
def test_workbook_and_dataframe_round_trip(path, values, header):
    frame = pd.DataFrame(values).add_prefix("c")
    columns = range(1, values.shape[1] + 1)
    assert_array_equal(read_back(frame, columns)[1], values)
    frame.to_excel(path.with_suffix(".xlsx"), index=False, header=header, na_rep="#N/A")
    assert_allclose(read_back(path.with_suffix(".xlsx"), columns)[1], values, rtol=1e-15)


@given(
    start=st.datetimes(datetime.datetime(1970, 1, 1), datetime.datetime(2060, 1, 1)),
    steps=st.lists(st.integers(0, 11 * 3600 * 10**6), min_size=1, max_size=6),
    form=st.sampled_from(
        [
            "%Y-%m-%dT%H:%M:%S.%f",
            "%d.%m.%Y %H:%M:%S,%f",
            "%a %d %b %Y %I:%M:%S.%f %p",
            "%Y/%m/%d;%H:%M:%S.%f",
            "%H:%M:%S.%f",
        ]
    ),
)
def test_clock_round_trip(path, start, steps, form):
    microseconds = np.cumsum([0, *steps])
    moments = (start + datetime.timedelta(microseconds=x) for x in microseconds.tolist())
    path.write_text("".join(f"1.5;{moment.strftime(form)}\n" for moment in moments))
    assert_allclose(read_records(path, 2, 1).records[0].t, microseconds / 1e6, rtol=0, atol=1e-9)


@pytest.mark.slow
def test_damaged_files_end_in_a_record_or_a_clear_refusal():
    outcomes, faults, _ = fuzz(cases=1500, seed=1)
    assert not faults
    assert min(outcomes["read"], outcomes["refused"]) > 200


def test_times_that_a_clock_would_round_together_are_not_taken_for_packed_ones(path):
    path.write_text("0.0,0.5,0.0\n8.92166413e-132,0.0,0.0\n1.0,0.0,0.0\n")
    assert_array_equal(read_back(path, range(1, 4))[0].t, [0.0, 8.92166413e-132, 1.0])
