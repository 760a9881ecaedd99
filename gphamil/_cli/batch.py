"""Several files, each fitted into a folder of its own, and then listed in one table and on one page."""

import argparse
import collections
import json
import mimetypes
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from .._fit.status_line import progress_bar
from .._fit.sweep import Failure, sweep
from . import arguments, cache, request, shell
from .console import Console
from .helper import Helper
from .output import Output

# What a folder of data may also hold: by the start of its media type, or by its suffix.
_OTHER_TYPES = ("image/", "video/", "text/html", "text/x-python", "application/pdf", "application/msword")
_OTHER_SUFFIXES = {".md", ".docx", ".pptx", ".ipynb", ".m", ".ini", ".db"}


class Job(NamedTuple):
    name: str  # in the table
    options: argparse.Namespace  # of a command for this file alone


def is_batch(options: argparse.Namespace) -> bool:
    return len(options.files) > 1 or options.file.is_dir()


def run(options: argparse.Namespace, console: Console) -> None:
    paths = _paths(options, console)
    output = Output(options.out, "set of files", paths, options.overwrite)
    output.check([arguments.MODES, arguments.OVERVIEW], [*paths, *options.inputs])
    jobs = _jobs(options, paths)
    found: dict[int, Any] = {i: results for i, job in enumerate(jobs) if (results := _done(job.options))}
    if found:
        console.say(f"{len(found)} of {len(jobs)} files were fitted before with these flags, and are kept.")
    pending = [i for i in range(len(jobs)) if i not in found]
    console.progress.close()
    with progress_bar(len(jobs), len(found)) as bar:
        for k, result in sweep(_fit, [jobs[i].options for i in pending], jobs=options.jobs):
            found[pending[k]] = result
            bar.update()
    from .._report import overview
    from . import files

    outcomes = []
    for i, (name, own) in enumerate(jobs):
        report = f"{own.out.name}/{arguments.REPORT}"
        if isinstance(found[i], Failure):
            outcomes.append(overview.Outcome(name, report, None, _without_folders(found[i], own)))
            console.warn(f"{name} was not fitted: {found[i].message}")
        else:
            outcomes.append(overview.Outcome(name, report, found[i]))
            console.say(f"{name}: {found[i]['verdict']}")
    table = files.table(overview.COLUMNS, (line.cells for line in overview.lines(outcomes)))
    page = overview.render(outcomes, shell.without_folders(options))
    written = output.write({arguments.MODES: table, arguments.OVERVIEW: page})
    if not any(x.results for x in outcomes):
        raise ValueError(f"none of the {len(jobs)} file(s) could be fitted; {written[0]} has the reasons")
    console.say(f"Wrote {' and '.join(written)} in {options.out}, beside a folder for each file")


def _paths(options: argparse.Namespace, console: Console) -> list[Path]:
    """Each file once. Those of a folder come in the order of the numbers in their names."""
    paths, earlier = list[Path](), Output(options.out, "")
    for given in options.files:
        if not given.is_dir():
            paths.append(given)
            continue
        inside = [x for x in given.iterdir() if x.is_file() and not x.name.startswith((".", "~$"))]
        inside = [x for x in inside if not earlier.wrote(x) and not _is_future(x, options)]
        if others := sorted(x.name for x in inside if not _may_be_data(x)):
            console.say(f"Left out, as no tables: {', '.join(others)}")
        paths += sorted(filter(_may_be_data, inside), key=_natural)
    if not paths:
        raise ValueError(
            f"there is no file of data in {options.file}; the folders inside it are not searched"
        )
    return list({path.resolve(): path for path in paths}.values())


def _is_future(path: Path, options: argparse.Namespace) -> bool:
    return options.future is not None and path.resolve() == options.future.resolve()


def _may_be_data(path: Path) -> bool:
    kind = mimetypes.guess_type(f"file{path.suffix}")[0] or ""
    return not kind.startswith(_OTHER_TYPES) and path.suffix.lower() not in _OTHER_SUFFIXES


def _natural(path: Path) -> list[tuple[str, int]]:
    return [
        (text, int(digits or -1)) for text, digits in re.findall(r"([^0-9]*)([0-9]*)", path.name.casefold())
    ]


def _jobs(options: argparse.Namespace, paths: Sequence[Path]) -> list[Job]:
    """A file goes by its name and its folder by its stem. Those that are alike get more of their paths."""
    names, stems = (
        collections.Counter(getattr(x, part).casefold() for x in paths) for part in ("name", "stem")
    )
    flags = _flags(options)
    jobs, taken = (
        [],
        {arguments.MODES, arguments.OVERVIEW, *(x.name.casefold() for x in paths if _is_in(x, options.out))},
    )
    for path in paths:
        name = path.name if names[path.name.casefold()] == 1 else f"{path.resolve().parent.name}/{path.name}"
        stem = path.stem if stems[path.stem.casefold()] == 1 else re.sub(r"[/.]", "_", name)
        folder, count = (stem := stem.strip(". ") or "file"), 1
        while folder.casefold() in taken:
            folder = f"{stem}_{(count := count + 1)}"
        taken.add(folder.casefold())
        own = argparse.Namespace(**vars(options))
        own.file, own.files, own.inputs = path, [path], [path, *filter(None, [options.future])]
        own.out = options.out / folder
        own.words = ["fit", str(path), *flags, "--out", str(own.out)]
        jobs.append(Job(name if count == 1 else f"{name} ({count})", own))
    return jobs


def _is_in(path: Path, folder: Path) -> bool:
    return path.resolve().parent == folder.resolve()


def _flags(options: argparse.Namespace) -> list[str]:
    """The command's words, without its files and its output."""
    flags: list[str] = []
    for before, word in zip(options.words, options.words[1:], strict=False):
        is_file = Path(os.path.expanduser(word)) in options.files and not before.startswith("--fu")
        is_output = word.startswith("--ou") or (before.startswith("--ou") and "=" not in before)
        if not (is_file or is_output):
            flags.append(word)
    return flags


def _done(options: argparse.Namespace) -> dict[str, Any] | None:
    """The results of an earlier run with the same file and flags, if all that it wrote is still there."""
    try:
        if not Output(options.out, options.file.name, [options.file]).holds(options.writes):
            return None
        results: dict[str, Any] = json.loads((options.out / arguments.RESULTS).read_bytes())
        return results if results["request"] == request.fingerprint(options) else None
    except OSError:  # the fit will name the cause
        return None


def _fit(options: argparse.Namespace) -> dict[str, Any]:
    """In a worker. The warnings go into the file's own report and results."""
    from . import commands

    cache.keep_compiled_code()
    with Console(quiet=True) as console:
        return commands.fit(options, console, Helper(jobs=1))


def _without_folders(failure: Failure, options: argparse.Namespace) -> str:
    """An error for the table, which others will read."""
    text = " ".join(
        (failure.message if failure.kind == "ValueError" else str(failure))
        .partition("\n  gphamil ")[0]
        .split()
    )
    for path in sorted([*options.inputs, options.out], key=lambda x: -len(str(x))):
        for spelling in (path.resolve(), path.absolute(), path):
            text = text.replace(" ".join(str(spelling).split()), path.name)
    return text
