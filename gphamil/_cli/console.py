"""What the commands print: results on standard output; progress, warnings and errors on standard error."""

import contextlib
import logging
import os
import re
import shutil
import sys
import time
import warnings
from typing import Any, TextIO

# Neither a compilation cache that fails nor a font that lacks a letter changes a result.
_HARMLESS = re.compile(r"persistent compilation cache|Glyph \d+|Matplotlib currently does not support")


class Console(contextlib.ExitStack):
    """While it is entered, Python's warnings become plain lines, each printed once and kept in `warnings`."""

    def __init__(self) -> None:
        super().__init__()
        self.warnings: list[str] = []
        self._began, self._shown = time.monotonic(), 0

    def __enter__(self) -> "Console":
        self.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = self._on_warning
        fonts = logging.getLogger("matplotlib")  # it remarks on building its font cache
        self.callback(fonts.setLevel, fonts.level)
        fonts.setLevel(logging.ERROR)
        self.callback(self._erase)
        return self

    def say(self, text: str) -> None:
        self._line(sys.stdout, text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            self._line(sys.stderr, f"warning: {text}")

    def error(self, text: str) -> None:
        self._line(sys.stderr, f"gphamil: error: {text}")

    def progress(self, stage: str) -> None:
        """Rewrite one line of a terminal, and stay quiet on anything else."""
        if sys.stderr is not None and sys.stderr.isatty():
            line = f"[{time.monotonic() - self._began:.0f} s] {stage}"[
                : shutil.get_terminal_size().columns - 1
            ]
            _write(sys.stderr, f"\r{line:<{self._shown}}")
            self._shown = len(line)

    def _on_warning(self, message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        for_developers = issubclass(category, DeprecationWarning | FutureWarning | ResourceWarning)
        if not for_developers and not _HARMLESS.search(str(message)):
            self.warn(str(message))

    def _erase(self) -> None:
        if self._shown:
            _write(sys.stderr, f"\r{'':<{self._shown}}\r")
            self._shown = 0

    def _line(self, stream: TextIO, text: str) -> None:
        self._erase()
        _write(stream, text + "\n")


def _write(stream: TextIO | None, text: str) -> None:
    """Neither a narrow encoding nor a reader that has left, as ``head`` does, may cost the results."""
    if stream is None:
        return
    encoding = stream.encoding or "utf-8"
    try:
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
    except BrokenPipeError:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
