"""One line that says what is going on and for how long, in a terminal or a notebook."""

import sys
import threading

from tqdm import tqdm


class _Bar(tqdm):
    """With a lock for threads alone. tqdm's own holds a semaphore, which a worker that is ended leaves behind."""


_Bar.set_lock(threading.RLock())


def progress_bar(total: int, done: int) -> tqdm:
    """Of some files, in a terminal."""
    return _Bar(total=total, initial=done, unit="file", disable=None, leave=False)


class StatusLine:
    """Each stage overwrites the last. It is quiet for the first ``delay`` seconds, and where no one watches."""

    def __init__(self, delay: float = 0.0, quiet: bool = False) -> None:
        notebook = type(sys.stdout).__module__.startswith("ipykernel")  # it sets standard error in red
        terminal = sys.stderr is not None and sys.stderr.isatty()
        self._bar = _Bar(
            file=sys.stdout if notebook else sys.stderr,
            disable=quiet or not (notebook or terminal),
            bar_format="[{elapsed_s:.0f} s] {desc}",
            delay=delay,
            leave=False,
            mininterval=0,
            miniters=0,
        )

    def __call__(self, stage: str) -> None:
        self._bar.set_description_str(stage, refresh=False)
        self._bar.update(0)

    def erase(self) -> None:
        self._bar.clear()

    def close(self) -> None:
        self._bar.close()
