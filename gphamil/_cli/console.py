"""What the commands print: results on standard output; progress, warnings and errors on standard error."""

import contextlib
import logging
import re
import sys
import warnings
from typing import Any, TextIO

from .._progress import StatusLine, write

# Neither a compilation cache that fails nor a font that lacks a letter changes a result.
_HARMLESS = re.compile(r"persistent compilation cache|Glyph \d+|Matplotlib currently does not support")


class Console(contextlib.ExitStack):
    """While it is entered, Python's warnings become plain lines, each printed once and kept in `warnings`."""

    def __init__(self) -> None:
        super().__init__()
        self.warnings: list[str] = []
        self.progress = StatusLine()

    def __enter__(self) -> "Console":
        self.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = self._on_warning
        fonts = logging.getLogger("matplotlib")  # it remarks on building its font cache
        self.callback(fonts.setLevel, fonts.level)
        fonts.setLevel(logging.ERROR)
        self.callback(self.progress.erase)
        return self

    def say(self, text: str) -> None:
        self._line(sys.stdout, text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            self._line(sys.stderr, f"warning: {text}")

    def error(self, text: str) -> None:
        self._line(sys.stderr, f"gphamil: error: {text}")

    def _on_warning(self, message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        for_developers = issubclass(category, DeprecationWarning | FutureWarning | ResourceWarning)
        if not for_developers and not _HARMLESS.search(str(message)):
            self.warn(str(message))

    def _line(self, stream: TextIO, text: str) -> None:
        self.progress.erase()
        write(stream, text + "\n")
