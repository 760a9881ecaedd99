"""From the flags of ``gphamil fit`` to its records and its model."""

import argparse
import functools
import re
import shlex
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._data.records import Reading
from .._data.table import read_records
from .._data.trajectory import Trajectory
from .._errors import warn
from .._model.settings import Model
from .._prepare.preparation import cropped

_READER_OPTIONS = ("time", "q", "p", "v", "group", "encoding", "decimal", "dayfirst", "sheet", "rate")
_ADVICE = re.compile(rf"\b([Ss]et) ({'|'.join(_READER_OPTIONS)})\b(?!=)")
_SETTING = re.compile(rf"""\b({"|".join(_READER_OPTIONS)})=(True|False|'[^']*'|"[^"]*")""")


def read(options: argparse.Namespace, **changes: Any) -> Reading:
    given = {name: getattr(options, name) for name in _READER_OPTIONS}
    given |= {"q": options.a or options.q} | changes
    try:
        reading = read_records(options.file, **given, command=functools.partial(_command, options.words))
    except ValueError as error:
        message, start, command = str(error).partition("\n  gphamil ")
        if options.a:
            message = message.replace(": q: ", ": --a: ")
        raise ValueError(_with_flags(message) + start + command) from None
    notes, doubts = (list(map(_with_flags, texts)) for texts in (reading.notes, reading.doubts))
    if options.a:
        notes.append("The accelerations stand as positions, so the forecast is of accelerations too.")
    return Reading(reading.records, reading.groups, notes, doubts)


def _command(words: list[str], choice: dict[str, Any]) -> str:
    """The user's command with the flags of a choice added."""
    flags = []
    for name, value in choice.items():
        text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
        text = text.removesuffix(".0") if name == "rate" else text
        flags += [f"--{name}={text}"] if text.startswith("-") else [f"--{name}", text]
    place = next((i for i, word in enumerate(words) if word.startswith("--o")), len(words))
    return shlex.join(["gphamil", *words[:place], *flags, *words[place:]])


def _with_flags(message: str) -> str:
    """The reader's advice names Python's arguments, and here the user has flags."""

    def flag(match: re.Match[str]) -> str:
        name, value = match.groups()
        return {"True": f"--{name}", "False": f"--no-{name}"}.get(value, f"--{name} {value}")

    return _SETTING.sub(flag, _ADVICE.sub(r"\1 --\2", message))


def model(options: argparse.Namespace, reading: Reading) -> Model:
    record = reading.records[0]
    angles = range(record.m) if options.angles is True else _positions(options, reading)
    columns = record.m if record.p is None and record.v is None else 2 * record.m
    if np.size(options.noise) not in (1, columns):
        raise ValueError(
            f"--noise must be one number, or one for each of {', '.join(record.names[1 : 1 + columns])}; "
            f"not {len(options.noise)}"
        )
    settings = {
        name: getattr(options, name) for name in ("noise", "friction", "degrees", "dof", "start", "crop")
    }
    return Model(angles=tuple(angles) or None, **settings)


def _positions(options: argparse.Namespace, reading: Reading) -> list[int]:
    """Which of the positions each column of ``--angles`` is, in whatever way either flag spells it."""
    record, found = reading.records[0], []
    names = record.names[1 : 1 + record.m]
    for column in options.angles or ():
        if spellings := next((x for x in (options.a or options.q or (), names) if column in x), None):
            found.append(spellings.index(column))
            continue
        refusal = f"--angles: {column!r} is not among the positions, {', '.join(names)}"
        try:
            values = read(options, q=[column], p=None, v=None).records[0].q[:, 0]
        except ValueError:
            raise ValueError(refusal) from None
        same = [i for i, q in enumerate(record.q.T) if np.array_equal(q, values, equal_nan=True)]
        if not same:
            raise ValueError(refusal)
        found += same
    return found


def split(
    reading: Reading, cut: float | None, settings: Model
) -> Iterator[tuple[str, Trajectory, Trajectory | None]]:
    """Each record's label, its rows to fit, and its rows to hold out, as far as they belong to its free swing."""
    records, name = reading.records, reading.records[0].names[0]
    end = np.inf if cut is None else cut
    extent = f"{name} runs from {min(x.t[0] for x in records):.12g} to {max(x.t[-1] for x in records):.12g}"
    early = [_rows(record, lambda t: t <= end) for record in records]
    if not any(early):
        raise ValueError(f"--train-until {cut:.12g} leaves no readings to fit: {extent}")
    if cut is not None and all(record.t[-1] <= cut for record in records):
        warn(f"--train-until {cut:.12g} holds no rows out, so nothing is scored: {extent}")
    for label, record, fitted in zip(reading.groups or [""], records, early, strict=True):
        if fitted is None:
            warn(f"the group {label!r} has no readings up to --train-until {cut:.12g}, so it is left out")
        else:
            yield label, fitted, _held_out(record, end, settings)


def _held_out(record: Trajectory, cut: float, settings: Model) -> Trajectory | None:
    later = np.asarray(record.t) > cut
    if not later.any():
        return None
    kept = cropped([record], settings).rows[0].kept
    if not kept[~later].any():  # the main swing begins later, but the user asked for this one
        kept = np.ones_like(kept)
    if count := np.count_nonzero(later & ~kept):
        warn(f"{count:,} held-out row(s) are not scored: the clock was stuck, or the swing had been stopped")
    return _rows(record, lambda t: later & kept)


def _rows(record: Trajectory, chosen: Callable[[np.ndarray], np.ndarray]) -> Trajectory | None:
    rows = chosen(record.t)
    return None if np.isnan(record.y[rows]).all() else record[rows]
