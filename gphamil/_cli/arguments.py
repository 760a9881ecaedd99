"""The commands' flags, and every check of them that needs no data."""

import argparse
import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from .._base import limits

FIT, TABLE, REPORT = "fit.nc", "forecast.csv", "report.html"
RESULTS, FIGURES = "results.json", "figures"
MODES, OVERVIEW = "modes.csv", "index.html"
PICTURE, RECORD = "forecast.png", "record.csv"
_NO_SENSOR = "-"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def parse(words: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="gphamil",
        description="Learn a Hamiltonian system from noisy observations and forecast it with credible bands.",
    )
    parser.add_argument("--version", action="version", version=f"gphamil {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")
    for name, summary, add_flags, writes in (
        ("demo", "fit a simulated pendulum and plot its forecast", _demo, (PICTURE, RECORD, FIT, RESULTS)),
        ("fit", "fit a table of observations, forecast it and write a report", _fit, (FIT, RESULTS)),
        ("forecast", "forecast again from a saved fit", _forecast, ()),
    ):
        files = (*writes, TABLE, REPORT)
        command = commands.add_parser(
            name,
            help=summary,
            description=f"{summary.capitalize()}. Writes {', '.join(files)} and {FIGURES}/.",
        )
        command.set_defaults(writes=files)
        _common(add_flags(command))
        command.add_argument(
            "--overwrite", action="store_true", help="replace files in DIR that are not an earlier run's"
        )
    options = parser.parse_args(_attached(words))
    options.words = list(words)
    options.inputs = [path for name in ("file", "future") if (path := getattr(options, name, None))]
    if options.command == "fit":
        options.file, options.inputs = options.files[0], [*options.files, *options.inputs]
        _check_columns(options)
    ends = [getattr(options, name, None) for name in ("train_until", "until")]
    if None not in ends and options.until <= options.train_until:
        raise ValueError("--forecast-until must be later than --train-until")
    return options


def _attached(words: Sequence[str]) -> list[str]:
    """Join a value that starts with a minus to its flag, for argparse would take it for another."""
    joined: list[str] = []
    for word in words:
        flag = joined[-1] if joined else ""
        lacking = flag in ("--q", "--p", "--v", "--a", "--sd") and word.startswith(_NO_SENSOR + ",")
        if lacking or (flag in ("--known", "--force") and not word.startswith("--")):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _check_columns(options: argparse.Namespace) -> None:
    if options.a and options.p:
        raise ValueError("--a does not go with --p; give velocities with --v in place of the momenta")
    if options.sd and options.noise is not None:
        raise ValueError("--sd and --noise both give the observations' standard deviation; give only one")
    if options.per_run and options.known is None and options.force is None:
        raise ValueError("--per-run names parameters of a formula, so give that too, with --known or --force")
    for flag, value in (
        ("--future", options.future),
        ("--hold or --no-hold", options.hold),
        ("--delay", options.delay),
    ):
        if value is not None and not options.u:
            raise ValueError(f"{flag} is about the measured inputs, so name their columns with --input")


def _demo(command: argparse.ArgumentParser) -> Any:
    command.add_argument(
        "--out", type=_path, default=Path("out/demo"), metavar="DIR", help="default: %(default)s"
    )
    return command.add_argument_group("the forecast")


def _fit(command: argparse.ArgumentParser) -> Any:
    command.add_argument(
        "files",
        type=_path,
        nargs="+",
        metavar="FILE",
        help="text in columns, xlsx, xls, ods, mat, npy, npz, Parquet or WAV; also compressed. Several files, or a "
        f"folder, are fitted one by one, each into a folder of its own, and listed in {MODES} and {OVERVIEW}",
    )
    command.add_argument("--out", type=_path, required=True, metavar="DIR", help="the folder to write to")
    command.add_argument(
        "--jobs", type=_whole(1, 1024), metavar="N", help="the most processes; default: one for each core"
    )

    columns = command.add_argument_group(
        "columns",
        "Each is a name or a number counted from 1. Obvious names (t, x, theta, omega) need no flag. "
        "Column j of --q, --v and --a is the same point, and - stands for a missing sensor: --q x,- --a -,acc.",
    )
    clock = columns.add_mutually_exclusive_group()
    clock.add_argument("--time", metavar="COL")
    clock.add_argument(
        "--rate", type=_positive, metavar="HZ", help="rows a second, for a file without a time"
    )
    columns.add_argument("--q", type=_sensors, metavar="COLS", help="positions, separated by commas")
    second = columns.add_mutually_exclusive_group()
    second.add_argument("--p", type=_sensors, metavar="COLS", help="momenta")
    second.add_argument(
        "--v", type=_sensors, metavar="COLS", help="velocities; add --q - if no column is their position"
    )
    columns.add_argument(
        "--a", type=_sensors, metavar="COLS", help="accelerations, alone or with --q and --v"
    )
    columns.add_argument(
        "--sd",
        type=_sensors,
        metavar="COLS",
        help="error bars: one column, or one for each column of observations",
    )
    columns.add_argument(
        "--input", dest="u", type=_columns, metavar="COLS", help="measured inputs, such as a force"
    )
    columns.add_argument("--group", metavar="COL", help="splits the rows into runs of the same system")

    model = command.add_argument_group("the model", "Whatever is not set is learned from the data.")
    model.add_argument(
        "--angles",
        type=_columns,
        nargs="?",
        const=True,
        metavar="COLS",
        help="the positions that are angles; alone, all of them",
    )
    model.add_argument(
        "--degrees",
        action=argparse.BooleanOptionalAction,
        help="whether the angles, or else all positions, are in degrees",
    )
    model.add_argument(
        "--dof",
        type=_whole(1, limits.DEGREES_OF_FREEDOM),
        metavar="N",
        help="degrees of freedom: fewer than the columns if these lie on a curve or plane, "
        "or more if modes are hidden",
    )
    model.add_argument(
        "--from", dest="start", type=_number, metavar="T", help="fit from this time; by default, the release"
    )
    model.add_argument(
        "--no-crop",
        dest="crop",
        action="store_false",
        help="fit every row under the law: seek no rest, blow or stuck clock, and do not thin",
    )
    model.add_argument(
        "--noise",
        type=_noise,
        metavar="SD",
        help="the observations' standard deviation: one, or one for each column",
    )
    model.add_argument(
        "--ideal", action="store_true", help="one fixed law and white noise, as in a simulation"
    )
    model.add_argument(
        "--bodies",
        type=int,
        choices=(1, 2, 3),
        metavar="DIM",
        help="the positions are x1, y1, … of bodies in DIM dimensions, with one force law between all pairs",
    )
    model.add_argument("--friction", action=argparse.BooleanOptionalAction, help="whether energy is lost")
    model.add_argument(
        "--drive", action=argparse.BooleanOptionalAction, help="a periodic drive that was not measured"
    )
    model.add_argument(
        "--hold",
        action=argparse.BooleanOptionalAction,
        help="whether the inputs are held between their samples",
    )
    model.add_argument(
        "--known",
        metavar="FORMULA",
        help='a formula for H, or without momenta for the potential, as "-g/L*cos(theta); L = 0.5"',
    )
    model.add_argument(
        "--force",
        action="append",
        metavar="FORMULA",
        help='a force that H does not give, as "-c*dot(x) - F*sign(dot(x))"; once for each position',
    )
    model.add_argument(
        "--delay", type=_number, metavar="S", help="by which the inputs act later than recorded"
    )
    model.add_argument(
        "--per-run", type=_columns, metavar="NAMES", help="their parameters that differ between the groups"
    )
    model.add_argument(
        "--time-budget", type=_positive, metavar="S", help="seconds for the fit, whose search stops in time"
    )
    _ambiguous(command, "ambiguous files")

    forecast = command.add_argument_group("the forecast")
    forecast.add_argument("--train-until", type=_number, metavar="T", help="hold out and score later rows")
    forecast.add_argument(
        "--forecast-until",
        dest="until",
        type=_number,
        metavar="T",
        help="default: over the held-out rows, or else as far again as the record",
    )
    _future(forecast)
    return forecast


def _forecast(command: argparse.ArgumentParser) -> Any:
    command.add_argument("file", type=_path, metavar="FIT", help=f"a {FIT} that gphamil fit wrote")
    command.add_argument("--out", type=_path, required=True, metavar="DIR", help="the folder to write to")
    forecast = command.add_argument_group("the forecast")
    forecast.add_argument("--until", type=_number, required=True, metavar="T", help="the last time")
    _future(forecast)
    _ambiguous(command, "an ambiguous file of inputs")
    return forecast


def _future(flags: Any) -> None:
    flags.add_argument("--future", type=_path, metavar="FILE", help="the inputs over the forecast")


def _ambiguous(command: argparse.ArgumentParser, title: str) -> None:
    flags = command.add_argument_group(title)
    flags.add_argument("--encoding", metavar="NAME", help="such as cp1252")
    flags.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ','")
    flags.add_argument("--dayfirst", action=argparse.BooleanOptionalAction, help="01/02 is 1 February")
    flags.add_argument(
        "--time-format", metavar="FORM", help="such as mm:ss, hh:mm, hhmmss, yyyymmdd, yy/mm/dd or number"
    )
    flags.add_argument(
        "--empty-lines", choices=("missing", "skip", "runs"), help="what they mean in a file without a time"
    )
    flags.add_argument("--sheet", metavar="NAME", help="of a workbook, or its number")


def _common(flags: Any) -> None:
    flags.add_argument("--step", type=_positive, metavar="DT", help=f"the time between rows of {TABLE}")
    flags.add_argument("--level", type=_level, default=0.9, metavar="P", help="of the bands; default: 0.9")
    flags.add_argument("--draws", type=_whole(2, limits.DRAWS), default=200, metavar="N", help="default: 200")
    flags.add_argument("--seed", type=_whole(0, 2**63), default=0, metavar="N", help="default: 0")
    flags.add_argument(
        "--no-backtest", dest="backtest", action="store_false", help="skip the report's refits, to save time"
    )


def _path(text: str) -> Path:
    """A shell leaves the ~ in ``--out=~/runs`` and in quotes, and that of Windows leaves every one."""
    return Path(os.path.expanduser(text))


def _number(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a finite number, not {text!r}")


def _positive(text: str) -> float:
    if (value := _number(text)) <= 0:
        raise argparse.ArgumentTypeError(f"must be positive, not {text}")
    return value


def _level(text: str) -> float:
    if not 0 < (value := _number(text)) < 1:
        raise argparse.ArgumentTypeError(f"must lie between 0 and 1, as 0.9 for a 90% band, not {text}")
    return value


def _whole(low: int, high: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not (text.isdecimal() and low <= int(text) <= high):
            raise argparse.ArgumentTypeError(f"must be a whole number from {low} to {high:,}, not {text!r}")
        return int(text)

    return convert


def _noise(text: str) -> float | list[float]:
    values = [_positive(part) for part in text.split(",")]
    return values if len(values) > 1 else values[0]


def _sensors(text: str) -> list[str | None]:
    return [None if column == _NO_SENSOR else column for column in _columns(text)]


def _columns(text: str) -> list[str]:
    """Split at commas, but not at those in brackets, as in ``x (m, lab frame)``."""
    columns, depth = [""], 0
    for character in text:
        depth = max(depth + (character in "([") - (character in ")]"), 0)
        if character == "," and not depth:
            columns.append("")
        else:
            columns[-1] += character
    if not all(column.strip() for column in columns):
        raise argparse.ArgumentTypeError(f"must be names or numbers separated by commas, not {text!r}")
    return [column.strip() for column in columns]
