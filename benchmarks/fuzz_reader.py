"""Feed the table reader damaged files, and report each outcome other than a record or a clear refusal.

python benchmarks/fuzz_reader.py --cases 50000 --seed 0
"""

import argparse
import datetime
import gzip
import io
import random
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import scipy.io
import xlwt

import gphamil

TEXTS = [
    "t,x,v\n0,1.5,-0.25\n0.5,1.25,\n1,-3,1e-3\n",
    "Versuch 3;;\n;;\nZeit;x [µm];v\ns;;m/s\n0,0;1.234,5;−2\n0,5;NaN;3\nSumme;1;1\n",
    "% x v\n  0.0e+000  5.0D+000  1.1-100 # first\n  1.0e+000  6.0e+000  2.5\n",
    'run,time,"q 1",note\na,2024-03-08T10:00:00.5+01:00,1,"two\nlines"\nb,2024-03-08 10:00:01Z,2,""""\n',
    "Date Time theta (rad) omega\n12/03/2024 23:59:59 1 2\n13/03/2024 00:00:01 3 4\n",
    "sep=|\nt|x\n59:59.5|1\n1:00:00|2\n1 day, 0:00:01|3\n",
    "t\tx\n8 Mar 2024 1:00 PM\t1\nMarch 9, 2024\t2\n",
    '"t" "x"\n"1" 0 1\n"2" 1 2\n',
]
PIECES = [
    *"\n\r\t ,;|\"'#%.:-+/()[]_0159eDtxT\0\x1c−µ²٣１\xa0\ufeff",
    *(
        "NaN",
        "#N/A",
        "inf",
        "1e308",
        "-1e308",
        "1e999",
        "1,234",
        "Total",
        "time",
        "PM",
        "Sept",
        "0000",
        "sep=",
    ),
    *("9" * 400, "9" * 5000, " " * 3000, "(" * 300, "," * 300, "2024-01-01", "10:00", "\n\n"),
]
OPTIONS = {
    "time": [1, 2, "t", "time"],
    "q": [2, 3, "x", [2, 3]],
    "v": [3, "v"],
    "group": [1, "run"],
    "decimal": [".", ","],
    "dayfirst": [True, False],
    "encoding": ["utf-8", "utf-16", "cp1252", "hex"],
    "rate": [50],
}
ODS = "urn:oasis:names:tc:opendocument:xmlns"


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def rows_of(columns):
    return [list(columns), *zip(*(np.asarray(x).tolist() for x in columns.values()), strict=True)]


def npy(array):
    return written(lambda file: np.save(file, array))


def npz(variables):
    return written(lambda file: np.savez_compressed(file, **variables))


def mat(variables, **options):
    return written(lambda file: scipy.io.savemat(file, variables, **options))


def mat73(variables):
    """As MATLAB lays it out: a header before the HDF5 file, structs as groups, and arrays transposed."""

    def fill(group, fields):
        for name, value in fields.items():
            if isinstance(value, dict):
                fill(group.create_group(name), value)
            else:
                array = np.array(list(map(ord, value)), "u2") if isinstance(value, str) else value
                group.create_dataset(name, data=np.atleast_2d(array).T, compression="gzip")
            group[name].attrs["MATLAB_class"] = np.bytes_(
                {dict: "struct", str: "char"}.get(type(value), "double")
            )

    with h5py.File(buffer := io.BytesIO(), "w", userblock_size=512) as file:
        fill(file, variables)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + buffer.getvalue()[128:]


def xls(columns):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for i, row in enumerate(rows_of(columns)):
        for j, value in enumerate(row):
            sheet.write(i, j, value)
    return written(book.save)


def ods(columns):
    def cell(x):
        if isinstance(x, str):
            return f'office:value-type="string"><text:p>{x}</text:p>'
        if isinstance(x, datetime.timedelta):
            hours, seconds = divmod(x.total_seconds(), 3600)
            clock = f"PT{hours:02.0f}H{seconds // 60:02.0f}M{seconds % 60:09.6f}S"
            return f'office:value-type="time" office:time-value="{clock}">'
        return f'office:value-type="float" office:value="{x!r}">'

    cells = (
        "".join(f"<table:table-cell {cell(x)}</table:table-cell>" for x in row) for row in rows_of(columns)
    )
    rows = "".join(f"<table:table-row>{row}</table:table-row>" for row in cells)
    spaces = " ".join(f'xmlns:{name}="{ODS}:{name}:1.0"' for name in ("office", "table", "text"))
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": f'<manifest:manifest xmlns:manifest="{ODS}:manifest:1.0"/>',
        "content.xml": f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="data">{rows}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>",
    }
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, text in parts.items():
            archive.writestr(zipfile.ZipInfo(name), text)
    return file.getvalue()


WRITERS = {
    "csv": lambda columns: pd.DataFrame(columns).to_csv(index=False).encode(),
    "npy": lambda columns: npy(pd.DataFrame(columns).to_records(index=False)),
    "npz": npz,
    "mat": lambda columns: mat(columns, do_compression=True),
    "mat 6": mat,
    "mat 4": lambda columns: mat(columns, format="4"),
    "mat 7.3": mat73,
    "parquet": lambda columns: pd.DataFrame(columns).to_parquet(),
    "xls": xls,
    "ods": ods,
}


def whole_files():
    """A table in each format, and some without names that are long enough to be told by their values."""
    t = np.arange(20) / 4
    files = [write({"t": t, "x": np.sin(t), "v": np.cos(t)}) for write in WRITERS.values()]
    table = np.column_stack([t > 2.4, t, np.sin(t), np.cos(t)])
    texts = [written(lambda file, j=j: np.savetxt(file, table[:, j:], "%g")) for j in range(4)]
    return [
        *files,
        *texts,
        npy(table),
        mat({"run": {"t": t, "y": table}}, do_compression=True),
        gzip.compress(files[0]),
    ]


def damaged_text(text, rng):
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        start = rng.randrange(len(text) + 1)
        other = rng.choice([text, *TEXTS])
        piece = rng.choice(
            [rng.choice(PIECES), rng.choice(PIECES), "", other[rng.randrange(len(other) + 1) :]]
        )
        text = text[:start] + piece + text[start + rng.choice([0, 0, 1, 1, 4, 30]) :]
    return text


def damaged_bytes(data, rng):
    start = rng.randrange(len(data) + 1)
    return data[:start] + rng.randbytes(rng.randrange(4)) + data[start + rng.choice([0, 1, len(data)]) :]


def workbook_parts():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (["Swing"], ["t", "x", "v"], [0, 1.5, None], [0.5, "1,25", -2], [1, -3, True]):
        book.active.append(row)
    book.save(file)
    with zipfile.ZipFile(file) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist() if "docProps" not in name}


def damaged_file(parts, files, rng):
    if rng.random() < 0.2:
        data = rng.choice(files)
        start, length = rng.randrange(len(data)), rng.choice([1, 1, 4])
        overwritten = data[:start] + rng.randbytes(length) + data[start + length :]
        return overwritten if rng.random() < 0.7 else damaged_bytes(data, rng)
    if rng.random() < 0.05:
        file, victim = io.BytesIO(), rng.choice([*parts, *["xl/worksheets/sheet1.xml"] * 8])
        with zipfile.ZipFile(file, "w") as archive:
            for name, text in parts.items():
                archive.writestr(zipfile.ZipInfo(name), damaged_text(text, rng) if name == victim else text)
        data = file.getvalue()
    else:
        encoding = rng.choice(["utf-8"] * 6 + ["utf-16", "utf-16-be", "cp1252"])
        data = damaged_text(rng.choice(TEXTS), rng).encode(encoding, "replace")
    return damaged_bytes(data, rng) if rng.random() < 0.1 else data


def is_deliberate(error):
    """Whether a ValueError began at a ``raise`` of the package, and is short enough to read."""
    origin = traceback.extract_tb(error.__context__.__traceback__)[-1]
    return (
        "gphamil" in Path(origin.filename).parts
        and origin.line.startswith("raise")
        and len(str(error)) < 5000
    )


def fuzz(cases, seed):
    """The count of each outcome, the faults with their inputs, and the longest time for one file."""
    rng, parts, files = random.Random(seed), workbook_parts(), whole_files()
    outcomes, faults, slowest = Counter(), [], 0.0
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", UserWarning)  # the reader's own
        path = Path(folder, "table")
        for _ in range(cases):
            path.write_bytes(data := damaged_file(parts, files, rng))
            options = {name: rng.choice(values) for name, values in OPTIONS.items() if rng.random() < 0.12}
            if rng.random() < 0.4:
                options = {"time": 1, "q": 2}
            if "rate" in options:
                options.pop("time", None)
            start = time.process_time()
            try:
                gphamil.read_table(path, **options)
                outcomes["read"] += 1
            except Exception as error:
                clear = type(error) is ValueError and is_deliberate(error)
                outcomes["refused" if clear else "fault"] += 1
                if not clear:
                    faults.append(f"{data[:300]!r} {options}\n{traceback.format_exc(-2)}")
            slowest = max(slowest, time.process_time() - start)
    return outcomes, faults, slowest


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=50_000)
    parser.add_argument("--seed", type=int, default=0)
    outcomes, faults, slowest = fuzz(**vars(parser.parse_args()))
    print(*faults[:20], f"{dict(outcomes)}; the slowest file took {slowest:.2f} s", sep="\n")
    sys.exit(bool(faults))
