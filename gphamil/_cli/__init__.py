"""The command line. Nothing heavy is imported until the flags have been checked."""

import os
import sys
from collections.abc import Sequence

from . import arguments, cache
from .console import Console

BAD_INPUT, INTERRUPTED = 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    console = Console()
    try:
        with console:
            options = arguments.parse(sys.argv[1:] if argv is None else argv)
            console.progress("starting")
            os.environ.pop("MPLBACKEND", None)  # a notebook passes on its own, and no figure here needs one
            # Without this, a new process would import a signal.py that lies beside the data.
            if "PYTHONSAFEPATH" not in os.environ:
                os.environ["PYTHONSAFEPATH"] = "1"
                console.callback(os.environ.pop, "PYTHONSAFEPATH")
            cache.keep_compiled_code()
            from . import batch

            if options.command == "fit" and batch.is_batch(options):
                batch.run(options, console)
            else:
                from .helper import Helper

                with Helper(vars(options).get("jobs")) as helper:
                    from . import commands

                    getattr(commands, options.command)(options, console, helper)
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
