"""Files as people save them give the record that a clean file gives, or a message that names the cause."""

import datetime
import doctest
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from reading import read_records

import gphamil
from gphamil._base import limits
from gphamil._io import table

NAN = np.nan
CLEAN = "t,x,v\n0,1.5,-0.25\n0.5,1.25,-2\n1,-3,0.125\n"
BODY = CLEAN.partition("\n")[2]
VALUES = np.array([[0, 1.5, -0.25], [0.5, 1.25, -2], [1, -3, 0.125]])


def spaced(text):
    return text.replace(",", "  ")


def german(text):
    return text.replace(",", ";").replace(".", ",")


def matrix(record):
    return np.column_stack([record.t, record.y])


@pytest.fixture
def save(tmp_path):
    def save(content, encoding="utf-8"):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return workbook


SAME = {
    "clean": CLEAN,
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "doubled carriage returns": CLEAN.replace("\n", "\r\r\n"),
    "padding of a logger": CLEAN + "\0" * 5000,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": spaced(CLEAN),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "decimal commas": german(CLEAN),
    "decimal commas and tabs": german(CLEAN).replace(";", "\t"),
    "decimal commas and spaces": german(CLEAN).replace(";", " "),
    "quoted decimal commas": "".join('"' + x.replace(";", '","') + '"\n' for x in german(CLEAN).split()),
    "declared delimiter": "sep=;\n" + german(CLEAN),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "trailing delimiter in the data": "t,x,v\n" + BODY.replace("\n", ",\n"),
    "trailing delimiter in the header": "t,x,v,\n" + BODY,
    "titles": "Oscillation, run 3\n\nRate,100\nOperator,Ann,\nDate,2024-03-08,10:00\n" + CLEAN,
    "long preamble": "Gain: 2\n" * 500 + CLEAN,
    "names of groups above": "Clock,Cart,Cart\n" + CLEAN,
    "comments": "# one, two\n% 1,2,3\nt,x,v\n# a,b,c\n" + BODY.replace("\n0.5", "\n#9,9,9\n0.5"),
    "comments after values": CLEAN.replace("-2\n", "-2 # bumped, twice\n"),
    "comments after spaced values": spaced(CLEAN).replace("-2\n", "-2 % bumped 2 times\n"),
    "header in a comment": "# from the rig\n# t x v\n" + BODY,
    "header in a comment above spaces": "% columns: t, x, v\n" + spaced(BODY),
    "spaced header above tabs": "t x v\n" + BODY.replace(",", "\t"),
    "rule under the header": "t x v\n--- --- ---\n" + spaced(BODY),
    "empty rows": "\n,,\n" + CLEAN.replace("\n", "\n \n,,\n"),
    "unicode minus": CLEAN.replace("-", "−"),
    "trailing minus": CLEAN.replace("-0.25", "0.25-"),
    "numbers above the header": "3 100\n" + spaced(CLEAN),
    "date above the header": "2024-03-08,10:00:00\n" + CLEAN,
    "tabs that align": "t\t\tx\tv\n0\t\t1.5\t-0.25\n0.50000000\t1.25\t-2\n\t1\t-3\t0.125\n",
    "fortran": "t x v\n0.D0 1.5D+00 -2.5d-1\n.5 0.125+001 -2.\n1E+000 -30.0-001 +1.25Q-1\n",
    "row numbers of pandas": ",t,x,v\n" + "".join(f"{i},{x}\n" for i, x in enumerate(BODY.split())),
    "row numbers of R": '"t" "x" "v"\n' + "".join(f'"{i}" {spaced(x)}\n' for i, x in enumerate(BODY.split())),
    "totals": CLEAN + "Total,-0.25,-2.125\nMean,0,0\n",
    "footer": spaced(CLEAN) + "End of the export\nRows: 3\n",
    "repeated header": CLEAN.replace("\n1,", "\nt,x,v\n1,"),
    "remark in the margin": CLEAN.replace("-2\n", "-2,bumped\n"),
    "line end in a cell": 't,x,v,note\n0,1.5,-0.25,"a,\nb"\n0.5,1.25,-2,\n1,-3,0.125,5" disc\n',
    "ditto marks": 't,x,v,note\n0,1.5,-0.25,ok\n0.5,1.25,-2,"\n1,-3,0.125,"\n',
    "numbers in a note": "t\tx\tv\tnote\n" + BODY.replace(",", "\t").replace("\n", "\ttake 2, left\n"),
    "reversed": "v,x,t\n0.125,-3,1\n-2,1.25,0.5\n-0.25,1.5,0\n",
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_same_record_as_the_clean_file(save, text):
    for record in (gphamil.read_table(save(text)), gphamil.read_table(save(text), " T", "X ", v=["v"])):
        assert_array_equal(matrix(record), VALUES)
        assert record.names == ("t", "x", "v") and record.p is None


@pytest.mark.parametrize(
    "above",
    [
        "",
        "A title\n",
        "# my oscillation data\n",
        "%o v\n",
        "Rate:,100,\n",
        "Run 3 of 5\n",
        "On,2024-03-08,10:00\n",
    ],
)
@pytest.mark.parametrize("style", [str, spaced, german])
def test_without_a_header(save, above, style):
    record = gphamil.read_table(save(style(above + BODY)), 1, "2", [3])
    assert_array_equal(matrix(record), VALUES)
    assert record.names == ("t", "q", "p")


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((x, "Größe") for x in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        *(("cp1252", name) for name in ("µ", "élongation", "x²", "°")),
        ("utf-8", "ω − ∆"),
    ],
)
def test_encodings(save, encoding, name):
    record = gphamil.read_table(save(CLEAN.replace("x", name), encoding), "t", name, v="v")
    assert_array_equal(matrix(record), VALUES)
    assert record.names[1] == name


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1251", "Смещение"), ("cp932", "表示位置"), ("gbk", "位置"), ("mac_roman", "Größe")],
)
def test_other_code_pages_keep_their_numbers_and_need_to_be_named_for_their_names(save, encoding, name):
    path = save(CLEAN.replace("x", name), encoding)
    assert_array_equal(matrix(gphamil.read_table(path, 1, 2, v=3)), VALUES)
    assert gphamil.read_table(path, "t", name, encoding=encoding).names[1] == name


def test_a_guessed_code_page_is_reported(save):
    reading = read_records(save(CLEAN.replace("x", "x (µm)"), "cp1252"))
    assert reading.records[0].units[1] == "µm"
    assert "cp1252" in reading.notes[0] and "set encoding" in reading.notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "Time (s),x [mm],v（mm/s）\n" + BODY,
        "Time / s,x in mm,v/mm/s\n" + BODY,
        "Time,x,v\ns,mm,mm/s\n" + BODY,
        "Time,x,v\n(s),[mm],(mm/s)\n,Avg,Avg\n" + BODY,
        "Time (s) x (mm) v (mm/s)\n" + spaced(BODY),
        "# Time x v\n# [s] [mm] [mm/s]\n" + spaced(BODY),
    ],
)
def test_units(save, text):
    for record in (gphamil.read_table(save(text)), gphamil.read_table(save(text), "time (s)", "x", v="V")):
        assert (record.names, record.units) == (("Time", "x", "v"), ("s", "mm", "mm/s"))
        assert_array_equal(matrix(record), VALUES)


def test_headings_that_only_look_like_units_or_like_each_other(save):
    record = gphamil.read_table(save("t,x(t),dx/dt\n" + BODY))
    assert (record.names, record.units) == (("t", "x(t)", "dx/dt"), ("", "", ""))
    record = gphamil.read_table(save("t,x (m),x (px)\n" + BODY), q=["x (px)", "x (m)"])
    assert record.names[1:3] == ("x (column 3)", "x (column 2)")
    assert gphamil.read_table(save("Run time  Cart A  Cart B\n" + spaced(BODY)), 1, "cart b").q[0] == -0.25


@pytest.mark.parametrize("gap", ["", "NaN", "NA", "n/a", "#N/A", "#DIV/0!", "null", "-", "—", "?", "****"])
def test_missing_values(save, gap):
    record = gphamil.read_table(save(f"x,t,v\n{gap},0,{gap}\n{gap},1,2\n3,2,{gap}\n"))
    assert_array_equal(matrix(record), [[0, NAN, NAN], [1, NAN, 2], [2, 3, NAN]])


@pytest.mark.parametrize(
    ("text", "options", "x"),
    [
        ('t,x\n0,"1,234.5"\n1,"2,000"\n', {}, [1234.5, 2000]),
        ("t;x\n0;1.234,5\n1;2.000\n", {}, [1234.5, 2000]),
        ("t;x\n0;1\u202f234,5\n1;2 000\n", {}, [1234.5, 2000]),
        ("t;x\n0,5;1,234\n1;2,000\n", {}, [1.234, 2]),
        ("t;x\n0,5;1.234\n1;2.000\n", {}, [1234, 2000]),
        ("t;x\n0,5;1.234\n1;0.500\n", {}, [1.234, 0.5]),
        ("t;x\n0;1.234\n1;2.000\n", {}, [1.234, 2]),
        ("t;x\n0;1,234\n1;2,000\n", {"decimal": ","}, [1.234, 2]),
        ("t;x\n0;1,234\n1;2,000\n", {"decimal": "."}, [1234, 2000]),
    ],
)
def test_decimal_and_thousands_marks(save, text, options, x):
    assert_array_equal(gphamil.read_table(save(text), **options).q[:, 0], x)


@pytest.mark.parametrize(
    ("times", "options", "seconds"),
    [
        (["10:00:00.1", "10:00:00,2", "10:01:00:350"], {}, [0, 0.1, 60.25]),
        (["23:59:59", "00:00:01"], {}, [0, 2]),
        (["11:59:59 AM", "12:00:01 PM", "1:00 pm"], {}, [0, 2, 3601]),
        (["59:59.5", "00:00.5"], {}, [0, 1]),
        (["59:59", "1:00:00"], {}, [0, 1]),
        (["10:00", "10:00:30"], {}, [0, 30]),
        (["0 days 23:00:00", "1 day, 1:00:00", "49:00:00"], {}, [0, 7200, 93600]),
        (["2024-02-28", "2024-03-01T00:00:00.000001"], {}, [0, 172800.000001]),
        (["2024-03-31T01:59:59+01:00", "2024-03-31 03:00:00+0200", "2024-03-31T01:00:01Z"], {}, [0, 1, 2]),
        (["2024-01-01T00:00-03:30", "2024-01-01 03:31 UTC"], {}, [0, 60]),
        (["12/03/2024 10:00", "13/03/2024 10:00"], {}, [0, 86400]),
        (["3/12/24 10:00 AM", "3/13/24 10:00 AM"], {}, [0, 86400]),
        (["01/02/2024 10:00:00", "01/02/2024 10:00:01"], {}, [0, 1]),
        (["01.02.2024", "02.02.2024"], {}, [0, 86400]),
        (["01/02/2024", "02/02/2024"], {"dayfirst": True}, [0, 86400]),
        (["01/02/2024", "02/02/2024"], {"dayfirst": False}, [0, 31 * 86400]),
        (["31 Jan 2024", "Thursday, February 1, 2024", "02-Feb-24 00:00:01"], {}, [0, 86400, 172801]),
    ],
)
def test_clock_times_and_dates(save, times, options, seconds):
    record = gphamil.read_table(save("t;x\n" + "".join(f"{t};1\n" for t in times)), **options)
    assert_array_equal(record.t, seconds)
    assert record.units[0] == "s"


@pytest.mark.parametrize("header", ["Date Time x\n", "Time x\n", ""])
def test_date_and_time_of_day_in_two_columns(save, header):
    path = save(header + "2024-03-08 10:00:00 1\n2024-03-09 10:00:01 2\n")
    record = gphamil.read_table(path) if header else gphamil.read_table(path, 1, 3)
    assert_array_equal(matrix(record)[:, :2], [[0, 1], [86401, 2]])


def test_the_heading_settles_minutes_and_seconds(save):
    assert_array_equal(gphamil.read_table(save("t (mm:ss),x\n0:59,1\n1:01,2\n")).t, [0, 2])


@pytest.mark.parametrize(
    ("header", "names", "kind"),
    [
        ("p2,q2,Time,q1,p1", "Time q1 q2 p1 p2", "p"),
        ("t,y,x,v,v_{x},v_{y}", "t x y v_{x} v_{y}", "v"),
        ("t,T,θ,ω", "t θ ω", "v"),
        ("time_s,angle_deg,Angular velocity", "time_s angle_deg Angular velocity", "v"),
        ("t,theta1,theta2,theta1_dot,omega2", "t theta1 theta2 theta1_dot omega2", "v"),
        ("t,x,y,vx", "t x y dx/dt dy/dt", None),
        ("A: Time,A: Position,A: Velocity", "A: Time A: Position A: Velocity", "v"),
        ("t,x,omega", "t x dx/dt", None),
        ("t,height", "t height dheight/dt", None),
    ],
)
def test_obvious_names(save, header, names, kind):
    row = ",".join("0.5" for _ in header.split(","))
    reading = read_records(save(f"{header}\n{row}\n"))
    (record,) = reading.records
    assert " ".join(record.names) == names
    assert (record.p is not None, record.v is not None) == (kind == "p", kind == "v")
    assert reading.notes[0].startswith("Took column")


def test_alternating_gaps_between_tabs_keep_their_columns(save):
    record = gphamil.read_table(save("t\tx\tv\n0\t1\t\n1\t\t2\n"))
    assert_array_equal(matrix(record), [[0, 1, NAN], [1, NAN, 2]])


def test_naming_q_alone_reads_positions_alone(save):
    assert gphamil.read_table(save(CLEAN), q="x").v is None


def test_groups_in_order_of_first_appearance(save):
    path = save("run,t,x\n2.0,0,1\n1.10,0,2\n2,1,3\n1.1,0,4\nNA,0,5\nmax,0,6\nmax,1,7\n")
    assert read_records(path, group="run").groups == ["2", "1.10", "1.1", "NA", "max"]
    assert [x.q[:, 0].tolist() for x in gphamil.read_table(path, group=1)] == [[1, 3], [2], [4], [5], [6, 7]]


def test_each_group_has_its_own_clock(save):
    path = save("run,t,x\na,23:00:00,1\na,23:00:01,1\nb,08:00:00,1\nb,08:00:02,1\n")
    assert [x.t.tolist() for x in gphamil.read_table(path, group="run")] == [[0, 1], [0, 2]]


@pytest.mark.parametrize(
    ("text", "doubt", "t"),
    [
        ("t,x\n,5\n1,2\nNaN,3\n2,4\n", "Left out rows 2, 4, with values but no time in column 't'", [1, 2]),
        ("t,x,v\n0,1,2\n1,2,3\n2,3.", "early end of row 4", [0, 1, 2]),
        ("t,x,v\n0,1,\n1,2,\n", "no values in column 'v'", [0, 1]),
        ("t,x\n0,1\n1,2\n0,3\n", "goes back at row 4", [0, 0, 1]),
    ],
)
def test_what_may_change_the_result_is_said(save, text, doubt, t):
    with pytest.warns(UserWarning, match=doubt) as caught:
        assert_array_equal(gphamil.read_table(save(text)).t, t)
    assert str(caught[0].message) in read_records(save(text)).notes


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "empty"),
        ("t,x,v\n", {}, "no rows of numbers: row 1"),
        (CLEAN, {"q": "z"}, "no column 'z'; the columns are 1 't', 2 'x', 3 'v'"),
        (CLEAN, {"q": 4}, "no column 4"),
        (CLEAN, {"time": 0}, "counting from 1"),
        (CLEAN, {"time": 1, "q": "t"}, "column 't' is given twice, as time and q"),
        (CLEAN, {"p": 2, "v": 3}, "not both"),
        (CLEAN, {"q": 2.0}, "q must be a column's name or its number"),
        (CLEAN, {"time": [1, 2]}, "time must be one column"),
        (CLEAN, {"q": list(range(1, 130))}, "over the limit of 128"),
        (CLEAN, {"decimal": ";"}, "decimal must be"),
        (CLEAN, {"decimal": ","}, "row 3, column 't': '0.5' is not a number with decimal set"),
        (CLEAN, {"dayfirst": "yes"}, "dayfirst must be"),
        (CLEAN, {"encoding": "klingon"}, "encoding must name"),
        (CLEAN, {"sheet": 1}, "not an xlsx"),
        (BODY, {}, "set time.*numbers, 1 to 3"),
        ("t,a,b\n" + BODY, {}, "set q; the columns are"),
        ("t,x,theta\n" + BODY, {}, "'x', 'theta' could each be a position"),
        ("t,x,x\n" + BODY, {"q": "x"}, "columns 2, 3 are all called 'x'"),
        ("t,a,b,c\n0,1,2,3\n", {"q": [2, 3], "p": 4}, "p must have a column for each"),
        *(
            (f"# rig\n\nt,x\n{before}1,{cell}\n2,1\n3,1\n", {}, f"row {4 + bool(before)}, column 'x'")
            for cell in ("about 2", "1_0", "10²", "1.2.3", "(1.5)", "-2-", "inf", "1e999", "1\x002")
            for before in ("", "0,1\n")
        ),
        ("about 0,1\n1,2\n2,3\n", {}, "row 1, column 1"),
        (CLEAN.replace("\n1,", "\nlost,lost,lost\n1,"), {}, "row 4, column 't'"),
        (CLEAN + "later,1,2\n", {}, "row 5, column 't'"),
        ("t;x\n0;1,234\n1;2,000\n", {}, "row 2, column 'x'.*set decimal"),
        ("t,x\n0,5,1,25\n1,0,2,75\n", {"time": 1, "q": 2}, "row 1 names 2 columns, but row 2 has 4"),
        (CLEAN.replace("1.25", "1,25"), {}, "row 3 has 4 cells"),
        (spaced(CLEAN.replace("1.25", "")), {}, "row 3 has 2 cells.*write NaN"),
        ("t,x\n01/02/2024,1\n02/02/2024,2\n", {}, "row 3, column 't'.*set dayfirst"),
        ("t,x\n2024-02-28,1\n2024-02-30,2\n", {}, "row 3, column 't'.*not a date"),
        ("t,x\n13/01/2024,1\n01/13/2024,2\n", {}, "row 3, column 't'.*not a date"),
        ("t,x\n2024-02-28 10:00,1\n11:00,2\n", {}, "row 3.*both have a date"),
        ("t,x\n2024-02-28 10:00Z,1\n2024-02-28 11:00,2\n", {}, "row 3.*time zone"),
        ("t,x\n10:00:00,1\n10:00:01,1\n5,2\n", {}, "row 4.*not a date or a clock time"),
        ("t,x,g\n0,1,a\n1,2,\n", {"group": "g"}, "row 3, column 'g'.*no group"),
        ("t,x,g\n0,1,a\n1,,b\n", {"group": "g"}, "every value of the group 'b'"),
        ("1," * 60_000, {}, "row 1 is over the limit"),
        (bytes(range(256)) * 4, {}, "not text"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", {}, "damaged or is not an xls workbook"),
        (b"PK\x03\x04 cut short", {}, "damaged"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_refusals_name_the_cause(save, text, options, message):
    with pytest.raises(ValueError, match=message):
        gphamil.read_table(save(text), **options)


def test_sources_that_are_no_table(tmp_path):
    for source in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(ValueError, match=f"{source.name}: cannot read"):
            gphamil.read_table(source)
    with pytest.raises(ValueError, match="path or a pandas DataFrame"):
        gphamil.read_table(VALUES)


def test_limits(save, workbook, monkeypatch):
    book = workbook(data=[["t", "x"], *([i, 1] for i in range(1500))])
    with monkeypatch.context() as patch:
        patch.setattr(limits, "FILE_BYTES", book.stat().st_size + 1)
        with pytest.raises(ValueError, match=r"limit of .* bytes"):  # it is larger unpacked
            gphamil.read_table(book)
    path = save(CLEAN)
    with monkeypatch.context() as patch, pytest.raises(ValueError, match="limit of 10 bytes"):
        patch.setattr(limits, "FILE_BYTES", 10)
        gphamil.read_table(path)
    monkeypatch.setattr(limits, "ROWS", 3)
    assert len(gphamil.read_table(path)) == 3
    monkeypatch.setattr(limits, "ROWS", 2)
    for source in (path, book, pd.read_csv(path)):
        with pytest.raises(ValueError, match="limit of 2 rows"):
            gphamil.read_table(source)


def test_workbook(workbook):
    start = datetime.datetime(2024, 3, 8, 23, 59, 59)
    moments = [start + datetime.timedelta(seconds=s) for s in (0, 0.5, 1)]
    rows = [["Swing"], [], [None, "Time", "x", "v"], [None, None, "m", "m/s"]]
    for times in (moments, [moment.time() for moment in moments], [x - start for x in moments]):
        cells = [[1.234, "#N/A"], ["1,25", -2], [-3]]
        data = [[None, t, *row] for t, row in zip(times, cells, strict=True)]
        record = gphamil.read_table(workbook(notes=[["Mass", 2]], data=rows + data))
        assert_array_equal(matrix(record), [[0, 1.234, NAN], [0.5, 1.25, -2], [1, -3, NAN]])
        assert record.units == ("s", "m", "m/s")


def test_choice_of_sheet(workbook):
    path = workbook(first=[["t", "x"], [0, 1]], second=[["t", "x"], [0, 2]])
    assert [gphamil.read_table(path, sheet=x).q.item() for x in ("Second", 2, "1")] == [2, 2, 1]
    with pytest.raises(ValueError, match=r"'first', 'second' each hold.*set sheet"):
        gphamil.read_table(path)
    with pytest.raises(ValueError, match=r"no sheet 3.*'first', 'second'"):
        gphamil.read_table(path, sheet=3)


def test_an_archive_of_several_tables(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("one.csv", CLEAN)
        archive.writestr("two.csv", CLEAN)
    with pytest.raises(ValueError, match="holds 2 files"):
        gphamil.read_table(tmp_path / "a.zip")


def test_dataframes():
    frame = pd.DataFrame(VALUES, columns=["t", "x", "v"])
    steps = pd.to_timedelta(frame.t, unit="s").to_numpy()
    moments = pd.DatetimeIndex(np.datetime64("2024-03-08") + steps).tz_localize("UTC")
    units = pd.MultiIndex.from_arrays([frame.columns, ["s", "m", "m/s"]])
    for source in (
        frame,
        frame.astype(str),
        frame.convert_dtypes(),
        frame.set_index("t"),
        frame.assign(t=steps),
        frame.assign(t=moments),
        frame[["x", "v"]].set_index(moments),
        frame.set_axis(units, axis=1),
    ):
        assert_array_equal(matrix(gphamil.read_table(source)), VALUES)
    assert_array_equal(matrix(gphamil.read_table(pd.DataFrame(VALUES), 1, 2, 3)), VALUES)
    gappy = pd.DataFrame({"t": [0, 1], "x": pd.array([None, 2], dtype="Int64"), "run": ["#1", "#1"]})
    assert_array_equal(gphamil.read_table(gappy, group="run")[0].q, [[NAN], [2]])
    with pytest.raises(ValueError, match="row 1, column 'x'"):
        gphamil.read_table(frame.assign(x=1j))


def test_measured_records(data_dir):
    for name, m in (("real_pend_h_1.txt", 1), ("real_double_linear_h_1.txt", 2)):
        path = data_dir / "records" / name
        record = gphamil.read_table(path, 2, range(3, 3 + m), range(3 + m, 3 + 2 * m))
        assert_array_equal(matrix(record), np.loadtxt(path, comments="%")[:, 1:])
    for name in ("arm_single.csv", "arm_double.csv"):
        path = data_dir / "records" / name
        assert_array_equal(matrix(gphamil.read_table(path)), np.loadtxt(path, delimiter=",", skiprows=1))


def test_reading_does_not_import_jax(save):
    code = "import sys, gphamil; gphamil.read_table(sys.argv[1]); sys.exit('jax' in sys.modules)"
    subprocess.run([sys.executable, "-c", code, save(CLEAN)], check=True)


def test_example_in_the_docstring():
    result = doctest.testmod(table)
    assert result.attempted and not result.failed
