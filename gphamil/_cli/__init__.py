"""The command line. Nothing heavy is imported until the flags and the output folder have been checked."""

import shlex
import sys
from collections.abc import Sequence

from . import arguments, folders
from .console import Console
from .imports import importing, without_blas_threads

BAD_INPUT, INTERRUPTED = 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    words, console = list(sys.argv[1:] if argv is None else argv), Console()
    try:
        with console:
            options = arguments.parse(words)
            folders.check_output(options.out, options.writes, getattr(options, "file", None))
            console.progress("starting")
            folders.keep_compiled_code()
            without_blas_threads()
            with importing():
                from . import commands
            getattr(commands, options.command)(options, console, shlex.join(["gphamil", *words]))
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
