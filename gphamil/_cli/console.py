"""What the commands print: results on standard output; progress, warnings and errors on standard error."""

import contextlib
import logging
import os
import re
import sys
import warnings
from typing import Any, TextIO

from .._fit.status_line import StatusLine
from . import cache

# No result is changed by a compilation cache that fails, a font that lacks a letter, or a worker that is renewed.
_HARMLESS = re.compile(
    r"persistent compilation cache|Glyph \d+|Matplotlib currently does not support|^A worker (stopped|was restarted)"
)


class Console(contextlib.ExitStack):
    """While it is entered, Python's warnings become plain lines, each printed once.

    `warnings` keeps gphamil's own, for the report. Those of libraries may name the user's folders.
    """

    def __init__(self, quiet: bool = False) -> None:
        super().__init__()
        self.warnings: list[str] = []
        self.progress, self._quiet = StatusLine(quiet=quiet), quiet
        self._printed: set[str] = set()

    def __enter__(self) -> "Console":
        self.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = self._on_warning
        fonts = logging.getLogger("matplotlib")  # it remarks on building its font cache
        self.callback(fonts.setLevel, fonts.level)
        fonts.setLevel(logging.ERROR)
        self.callback(self.progress.close)
        return self

    def say(self, text: str) -> None:
        self._line(sys.stdout, text)

    def warn(self, text: str, *, keep: bool = True) -> None:
        if text not in self._printed:
            self._printed.add(text)
            self._line(sys.stderr, f"warning: {text}")
            if keep:
                self.warnings.append(text)

    def error(self, text: str) -> None:
        self._line(sys.stderr, f"gphamil: error: {text}")

    def _on_warning(self, message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if "Error reading persistent compilation cache" in str(message):
            cache.clear()
        for_developers = issubclass(category, DeprecationWarning | FutureWarning | ResourceWarning)
        if not for_developers and not _HARMLESS.search(str(message)):
            self.warn(str(message), keep=category.__module__.startswith("gphamil."))

    def _line(self, stream: TextIO | None, text: str) -> None:
        """Neither a narrow encoding nor a reader that has left, as ``head`` does, may cost the results."""
        if stream is None or self._quiet:
            return
        self.progress.erase()
        encoding = stream.encoding or "utf-8"
        try:
            print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
        except OSError:  # a closed pipe is EPIPE, or on Windows EINVAL
            with contextlib.suppress(OSError), open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())  # or Python would fail again as it exits
