"""The reader with its notes, by the arguments of `gphamil.read_table` or by flags."""

import dataclasses

from gphamil._cli import arguments, inputs
from gphamil._io import table
from gphamil._io.columns import Options, Request


def read_records(source, time=None, q=None, p=None, v=None, rate=None, **more):
    options = Options(**{x.name: more.pop(x.name, None) for x in dataclasses.fields(Options)})
    return table.read_records(source, Request.parse(options, rate, time=time, q=q, p=p, v=v, **more))


def by_flags(*words):
    return inputs.read(arguments.parse(["fit", *map(str, words), "--out", "out"]))


def rows_of(row, *columns):
    return "".join(row.format(*values) + "\n" for values in zip(*columns, strict=True))
