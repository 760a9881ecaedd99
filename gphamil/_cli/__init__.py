"""The command line. Nothing heavy is imported until the flags and the output folder have been checked."""

import gc
import shlex
import sys
from collections.abc import Sequence
from types import ModuleType

from . import arguments, folders
from .console import Console

BAD_INPUT, INTERRUPTED = 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    words, console = list(sys.argv[1:] if argv is None else argv), Console()
    try:
        with console:
            options = arguments.parse(words)
            folders.check_output(options.out, options.writes, getattr(options, "file", None))
            console.progress("starting")
            getattr(_commands(), options.command)(options, console, shlex.join(["gphamil", *words]))
    except ValueError as error:
        console.error(str(error))
    except OSError as error:
        console.error(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except MemoryError:
        console.error("out of memory; ask for fewer --draws or a shorter forecast, or thin the record")
    except KeyboardInterrupt:
        console.error("interrupted")
        return INTERRUPTED
    else:
        return 0
    return BAD_INPUT


def _commands() -> ModuleType:
    """Import the rest. Imports make no garbage, and looking for it among their objects costs a second."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        folders.keep_compiled_code()
        from . import commands

        gc.freeze()
    finally:
        if collecting:
            gc.enable()
    return commands
