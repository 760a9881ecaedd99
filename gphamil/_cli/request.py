"""What a fit was asked for, as one checksum, by which a batch knows the files that it has done."""

import argparse
import hashlib

from .. import __version__
from .output import digest

_NO_MATTER = {"file", "files", "future", "inputs", "words", "out", "overwrite", "jobs"}


def fingerprint(options: argparse.Namespace) -> str:
    """Of the version, the flags and the contents of the files."""
    flags = sorted((name, value) for name, value in vars(options).items() if name not in _NO_MATTER)
    asked = __version__, flags, [digest(path) for path in options.inputs]
    return hashlib.sha256(ascii(asked).encode()).hexdigest()
