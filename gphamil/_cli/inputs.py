"""From the flags of ``gphamil fit`` to its records and its model."""

import argparse
import dataclasses
import functools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.errors import warn
from .._io.columns import Options, Request
from .._io.records import Reading
from .._io.table import read_records
from .._io.trajectory import Trajectory
from .._preprocess.preparation import cropped
from .._preprocess.rests import rests
from .._settings.model import Model
from . import shell

_OPTIONS = tuple(field.name for field in dataclasses.fields(Options))
_READER_OPTIONS = (*_OPTIONS, "time", "q", "p", "v", "group", "rate")
_ADVICE = re.compile(rf"\b([Ss]et) ({'|'.join(_READER_OPTIONS)})\b(?!=)")
_SETTING = re.compile(rf"""\b({"|".join(_READER_OPTIONS)})=(True|False|'[^']*'|"[^"]*")""")
_MORE_COLUMNS = {"a": "--a", "sd": "--sd", "u": "--input"}  # too like words to be sought in advice
_SUBJECT = re.compile(r"(?<=: )(a|sd|u)(?=: there|: columns| must | has \d)")


def reader_options(options: argparse.Namespace) -> Options:
    return Options(**{name: getattr(options, name) for name in _OPTIONS})


def read(options: argparse.Namespace, **changes: Any) -> Reading:
    given = {
        name: getattr(options, name) for name in ("time", "q", "p", "v", "group", *_MORE_COLUMNS)
    } | changes
    try:
        request = Request.parse(reader_options(options), options.rate, **given)
        reading = read_records(options.file, request, functools.partial(_command, options.words))
    except ValueError as error:
        message, start, command = str(error).partition("\n  gphamil ")
        raise ValueError(with_flags(message) + start + command) from None
    notes, warned = (list(map(with_flags, texts)) for texts in (reading.notes, reading.warnings))
    return Reading(reading.records, reading.groups, notes, warned)


def _command(words: list[str], choice: dict[str, Any]) -> str:
    """The user's command with the flags of a choice added."""
    flags = []
    for name, value in choice.items():
        text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
        text = text.removesuffix(".0") if name == "rate" else text
        flags += [f"{_flag(name)}={text}"] if text.startswith("-") else [_flag(name), text]
    place = next((i for i, word in enumerate(words) if word.startswith("--o")), len(words))
    return shell.command_line([*words[:place], *flags, *words[place:]])


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def with_flags(message: str) -> str:
    """The reader's advice names Python's arguments, and here the user has flags."""

    def flag(match: re.Match[str]) -> str:
        name, value = match.groups()
        return {"True": f"--{name}", "False": f"--no-{name}"}.get(value, f"{_flag(name)} {value}")

    message = message.replace("q=[None]", "--q -").replace("write None where", "write - where")
    message = _SUBJECT.sub(lambda match: _MORE_COLUMNS[match[1]], message)
    return _SETTING.sub(flag, _ADVICE.sub(lambda match: f"{match[1]} {_flag(match[2])}", message))


def model(options: argparse.Namespace, reading: Reading) -> Model:
    record = reading.records[0]
    angles = range(record.m) if options.angles is True else _positions(options, reading)
    settings = {
        name: getattr(options, name)
        for name in (
            "friction",
            "degrees",
            "dof",
            "start",
            "crop",
            "drive",
            "hold",
            "known",
            "force",
            "delay",
            "per_run",
            "ideal",
        )
    }
    if options.bodies:
        from ..kernels import Pairwise

        settings["kernel"] = Pairwise(options.bodies)
    return Model(angles=tuple(angles) or None, noise=_noise(options.noise, reading), **settings)


def _noise(noise: float | list[float] | None, reading: Reading) -> float | list[float] | None:
    """``--noise``, laid out as the observations are. What is not read repeats the noise of its point."""
    if not isinstance(noise, list):
        return noise
    record = reading.records[0]
    read = np.any([~np.isnan(x.readings).all(0) for x in reading.records], axis=0)
    columns = record._given if len(noise) == record._given.sum() else read
    if len(noise) != columns.sum():
        names = ", ".join(np.array(record.names[1:])[read])
        raise ValueError(f"--noise must be one number, or one for each of {names}; not {len(noise)}")
    values = np.zeros(len(columns))
    values[columns] = noise
    kinds = values.reshape(-1, record.m)
    first = kinds[(kinds > 0).argmax(0), np.arange(record.m)]
    return list(map(float, np.where(kinds > 0, kinds, np.where(first > 0, first, noise[0])).ravel()))


def _positions(options: argparse.Namespace, reading: Reading) -> list[int]:
    """Which point each column of ``--angles`` is, in whatever way either flag spells it.

    A point without a position goes by the column that is read there.
    """
    record, found = reading.records[0], []
    names = [record.names[1 + j] for j in record._leads]
    for column in options.angles or ():
        if spellings := next(
            (x for x in (names, options.q or ()) if column in x and len(x) == record.m), None
        ):
            found.append(spellings.index(column))
            continue
        refusal = f"--angles: {column!r} is not among the positions, {', '.join(names)}"
        try:
            alone = read(options, q=[column], **dict.fromkeys(("p", "v", *_MORE_COLUMNS)))
        except ValueError:
            raise ValueError(refusal) from None
        values = alone.records[0]._leading[:, 0]
        same = [i for i, x in enumerate(record._leading.T) if np.array_equal(x, values, equal_nan=True)]
        if not same:
            raise ValueError(refusal)
        found += same
    return found


def split(
    reading: Reading, cut: float | None, settings: Model
) -> Iterator[tuple[str, Trajectory, Trajectory | None]]:
    """Each record's label, its rows to fit, and its rows to hold out, as far as they belong to its free oscillation."""
    records, name = reading.records, reading.records[0].names[0]
    end = np.inf if cut is None else cut
    extent = f"{name} runs from {min(x.t[0] for x in records):.12g} to {max(x.t[-1] for x in records):.12g}"
    early = [_fitted(record, end) for record in records]
    if not any(early):
        raise ValueError(f"--train-until {cut:.12g} leaves no observations to fit: {extent}")
    if cut is not None and all(record.t[record._read][-1] <= cut for record in records):
        warn(f"--train-until {cut:.12g} holds no rows out, so nothing is scored: {extent}")
    for label, record, fitted in zip(reading.groups or [""], records, early, strict=True):
        if fitted is None:
            warn(f"the group {label!r} has no observations up to --train-until {cut:.12g}, so it is left out")
        else:
            yield label, fitted, _held_out(record, end, settings)


def _fitted(record: Trajectory, cut: float) -> Trajectory | None:
    """The rows up to the cut. Later inputs stay with them if there are no observations to hold out."""
    early = np.asarray(record.t) <= cut
    whole = record.u is not None and not record._read[~early].any()
    return record if whole else _rows(record, early)


def _held_out(record: Trajectory, cut: float, settings: Model) -> Trajectory | None:
    later = np.asarray(record.t) > cut
    if not (later & record._read).any():
        return None
    if record.u is not None:  # a driven record has no free oscillation, and its forecast needs every input
        return record[later]
    kept = cropped([record], settings).rows[0].kept
    for rest in rests(-np.asarray(record.t)[::-1], record._leading[::-1])[: settings.crop]:
        if rest.start == 0:  # backward in time, a stop is a release
            kept[-rest.stop :] = False
    if not kept[~later].any():  # the main oscillation begins later, but the user asked for this one
        kept = np.ones_like(kept)
    if count := np.count_nonzero(later & ~kept & record._read):
        warn(f"{count:,} held-out row(s) are not scored: the clock was stuck, or the motion had been stopped")
    return _rows(record, later & kept)


def _rows(record: Trajectory, rows: NDArray[np.bool_]) -> Trajectory | None:
    return record[rows] if record._read[rows].any() else None
