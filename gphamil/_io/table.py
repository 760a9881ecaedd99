"""Records from a table: a file or a DataFrame."""

import os
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias, overload

from .ambiguity import Ambiguity
from .cells import Notes
from .columns import Column, Columns, Options, Request
from .frames import FrameTable
from .records import Reading, records_of
from .sources import file_table
from .trajectory import Trajectory

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"


@overload
def read_table(
    source: Source,
    time: Column | None = ...,
    q: Columns = ...,
    p: Columns = ...,
    v: Columns = ...,
    group: None = ...,
    *,
    a: Columns = ...,
    sd: Columns = ...,
    u: Columns = ...,
    encoding: str | None = ...,
    decimal: str | None = ...,
    dayfirst: bool | None = ...,
    sheet: str | int | None = ...,
    rate: float | None = ...,
    time_format: str | None = ...,
    empty_lines: str | None = ...,
) -> Trajectory: ...
@overload
def read_table(
    source: Source,
    time: Column | None = ...,
    q: Columns = ...,
    p: Columns = ...,
    v: Columns = ...,
    group: Column = ...,
    *,
    a: Columns = ...,
    sd: Columns = ...,
    u: Columns = ...,
    encoding: str | None = ...,
    decimal: str | None = ...,
    dayfirst: bool | None = ...,
    sheet: str | int | None = ...,
    rate: float | None = ...,
    time_format: str | None = ...,
    empty_lines: str | None = ...,
) -> list[Trajectory]: ...
def read_table(
    source: Source,
    time: Column | None = None,
    q: Columns = None,
    p: Columns = None,
    v: Columns = None,
    group: Column | None = None,
    *,
    a: Columns = None,
    sd: Columns = None,
    u: Columns = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    sheet: str | int | None = None,
    rate: float | None = None,
    time_format: str | None = None,
    empty_lines: str | None = None,
) -> Trajectory | list[Trajectory]:
    """Read a record from a table, as a tracker, a logger or a spreadsheet saved it.

    The encoding, the delimiter, the decimal mark, the header and the units are found from the file.
    A column is a name, in any letter case and with or without its unit, or a number counted from 1.
    Column j of ``q``, ``v`` and ``a`` is the same point, and None in a list says that it has no such sensor.

    Parameters
    ----------
    source : path or pandas.DataFrame
        Text in columns, a workbook (xlsx, xls, ods), MATLAB, npy, npz, Parquet or WAV, compressed or not.
        An array is named by its path, and a matrix's rows or columns by number: ``"run.x[2]"``.
    time : column, optional
        Numbers, or clock times or dates, which become seconds since the record's first row.
        By default the column with an obvious name, such as ``t`` or ``time``, or else the one that
        plainly rises as a clock does.
    q : column or list of m columns, optional
        Positions. By default those with obvious names (``q1``, ``x``, ``theta``), together with their
        momenta or velocities (``p1``, ``vx``, ``omega``). Without a header, all columns that move.
        None are sought beside ``a``, and ``[None]`` says that there are none beside ``v``.
    p, v : column or list of m columns, optional
        Momenta or velocities, but not both.
    group : column, optional
        Splits the table into one record for each of its values.
    a : column or list of m columns, optional
        Accelerations, alone or beside positions and velocities.
    sd : column or list of columns, optional
        Error bars: one column for all readings, or one for each, in the order ``q``, ``p`` or ``v``, ``a``.
    u : column or list of k columns, optional
        Measured inputs. A row may hold only these.
    encoding : str, optional
        The encoding of a text file, where the guess garbles its names.
    decimal : {".", ","}, optional
        The decimal mark, where nothing in the table says what ``1,234`` is.
    dayfirst : bool, optional
        Whether ``01/02/2024`` is the first of February, where no other date settles it.
    sheet : str or int, optional
        The name of a sheet or its number counted from 1, where several hold the columns.
    rate : float, optional
        The rows a second, for a table without a time. The first row is then at t = 0 s.
    time_format : str, optional
        What ``00:02`` or ``100002`` is: ``"mm:ss"``, ``"hh:mm"``, ``"hhmmss"``, ``"yyyymmdd"``, ``"number"`` and so on.
    empty_lines : {"missing", "skip", "runs"}, optional
        What empty lines are in a table without a time: missing readings, nothing, or the ends of runs.

    Returns
    -------
    Trajectory, or list of Trajectory
        A list of runs where ``group`` is given or the time starts again. Names and units are the header's.

    Raises
    ------
    ValueError
        If the table cannot be read in exactly one way. The message gives the row and the column, or
        describes the columns and ends with the call for the likeliest choice.

    Warns
    -----
    UserWarning
        If the result may not be what the table meant, as when rows without a time are left out.

    Examples
    --------
    >>> import pandas as pd
    >>> frame = pd.DataFrame({"Time (s)": [0, 0.5, 1], "Angle (rad)": [1.0, None, 0.5]})
    >>> record = read_table(frame)
    >>> record
    Trajectory(3 rows of Angle, Time from 0 to 1)
    >>> record.units
    ('s', 'rad', 'rad/s')
    """
    options = Options(encoding, decimal, dayfirst, sheet, time_format, empty_lines)
    request = Request.parse(options, rate, time=time, q=q, p=p, v=v, a=a, sd=sd, u=u, group=group)
    reading = read_records(source, request)
    for text in reading.warnings:
        warnings.warn(text, stacklevel=2)
    return reading.records if reading.groups else reading.records[0]


def read_records(
    source: Source, request: Request, command: Callable[[dict[str, Any]], str] | None = None
) -> Reading:
    """As `read_table`, with the labels of the runs, and with notes in place of warnings.

    ``command`` spells out, for an ambiguous table, how to read it with some more arguments.
    """
    path, notes = os.fspath(source) if isinstance(source, str | os.PathLike) else None, Notes()
    try:
        return records_of(
            _frame_table(source) if path is None else file_table(path, request, notes), request, notes
        )
    except ValueError as error:
        message = str(error) if path is None else f"{path}: {error}"
        if isinstance(error, Ambiguity) and error.choice:
            line = command(error.choice) if command else _call(path, request, error.choice)
            message += f"\nThe likeliest choice is:\n  {line}"
        raise ValueError(message) from error.__cause__


def _frame_table(source: object) -> FrameTable:
    import pandas as pd

    if not isinstance(source, pd.DataFrame):
        raise ValueError(f"source must be a path or a pandas DataFrame, not {type(source).__name__}")
    return FrameTable(source)


def _call(path: str | None, request: Request, choice: dict[str, Any]) -> str:
    given = {
        role: xs[0] if len(xs) == 1 and xs != [None] else xs for role, xs in request.columns.items() if xs
    }
    arguments = given | vars(request.options) | {"rate": request.rate} | choice
    settings = (f"{name}={value!r}" for name, value in arguments.items() if value is not None)
    return f"gphamil.read_table({'frame' if path is None else repr(path)}, {', '.join(settings)})"
