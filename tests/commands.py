"""Running the command, in this process or in a new one."""

import contextlib
import io
import os
import re
import subprocess
import sys
from typing import NamedTuple
from unittest import mock

import numpy as np

from gphamil._cli import main


class Result(NamedTuple):
    status: int
    out: str
    err: str


def run(*words):
    """Without the helper process, which a test's patches would not reach. `python` has it."""
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()) as err,
        mock.patch("gphamil._cli.helper.cores", return_value=1),
    ):
        status = main(list(map(str, words)))
    return Result(status, out.getvalue(), err.getvalue())


def python(*words, **environment):
    return subprocess.run(
        [sys.executable, *map(str, words)], env=os.environ | environment, capture_output=True, text=True
    )


def save(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="", encoding="utf-8")
    return path


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def assert_refused(result, *words):
    assert result.status == 2
    assert re.fullmatch(r"gphamil: error: .+\n", result.err), result.err
    assert all(word in result.err for word in words), result.err
