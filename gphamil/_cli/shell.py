"""Commands as text that a POSIX shell, cmd.exe and PowerShell all run as printed."""

import argparse
import itertools
import os
import re
import shlex
from collections.abc import Iterable
from pathlib import Path


def command_line(words: Iterable[str]) -> str:
    return " ".join(map(_quoted, ["gphamil", *words]))


def without_folders(options: argparse.Namespace) -> str:
    """The command that was given, for others to read: each file by its name, and the output in the same folder."""
    words = []
    for before, word in itertools.pairwise(options.words):
        flag = "".join(re.findall(r"^--[\w-]+=", word))
        path = Path(os.path.expanduser(word.removeprefix(flag)))
        if path == options.out and (flag or before).startswith("--ou"):
            word = flag + "."
        elif path in options.inputs:
            word = flag + path.name
        words.append(word)
    return command_line([options.command, *words])


def _quoted(word: str) -> str:
    """Double quotes mean the same in all three, unless a POSIX shell would expand what is in them."""
    if re.fullmatch(r"[\w+=:,./-]+", word):
        return word
    if os.name == "posix" and re.search(r'[$`"!]|\\\\|\\$', word):
        return shlex.quote(word)
    return '"' + re.sub(r'(\\*)("|$)', lambda x: 2 * x[1] + ('\\"' if x[2] else ""), word) + '"'
