"""One line that says what is going on and for how long, in a terminal or a notebook."""

import os
import shutil
import sys
import time
from typing import TextIO


class StatusLine:
    """Each stage overwrites the last. It is quiet for the first ``patience`` seconds, and where no one watches."""

    def __init__(self, patience: float = 0.0) -> None:
        self._began, self._patience, self._shown = time.monotonic(), patience, 0

    def __call__(self, stage: str) -> None:
        if (stream := _watched()) and (elapsed := time.monotonic() - self._began) >= self._patience:
            line = f"[{elapsed:.0f} s] {stage}"[: shutil.get_terminal_size().columns - 1]
            write(stream, f"\r{line:<{self._shown}}")
            self._shown = len(line)

    def erase(self) -> None:
        if self._shown:
            write(_watched(), f"\r{'':<{self._shown}}\r")
            self._shown = 0


def _watched() -> TextIO | None:
    if type(sys.stdout).__module__.startswith("ipykernel"):  # a notebook would set standard error in red
        return sys.stdout
    return sys.stderr if sys.stderr is not None and sys.stderr.isatty() else None


def write(stream: TextIO | None, text: str) -> None:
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
