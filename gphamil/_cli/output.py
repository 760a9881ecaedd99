"""The output folder, in which a command replaces only what it wrote itself for the same input."""

import dataclasses
import functools
import hashlib
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from .._storage.atomic import draft_beside, write_files
from .arguments import FIGURES

# A list of [file, one of its input's `marks`, SHA-256] for the files that were written.
MANIFEST = ".gphamil.json"


@dataclasses.dataclass(frozen=True)
class Output:
    folder: Path
    source: str  # the name of the file of data that the results are for
    paths: Sequence[Path] = ()  # of the files that the command reads
    overwrite: bool = False

    @functools.cached_property
    def marks(self) -> set[str]:
        """Checksums of each input's place, and of its name with its contents. Either tells it from another.

        A fit that was written here stands for the data that it was made from.
        """
        return {mark for path in self.paths for mark in self._marks(path)} or {self.source}

    def _marks(self, path: Path) -> set[str]:
        path, folder = path.resolve(), self.folder.resolve()
        contents, way = digest(path), os.path.relpath(path, folder) if path.anchor == folder.anchor else path
        inherited = {mark for name, mark, own in self._manifest() if own == contents and name.endswith(".nc")}
        ways = [way] if contents is None else [way, f"{path.name} {contents}"]
        return inherited or {hashlib.sha256(os.fsencode(x)).hexdigest() for x in ways}

    def check(self, names: Iterable[str], inputs: Sequence[Path] = ()) -> None:
        """Refuse now what would fail, or destroy a file, after the fit. Nothing is created yet."""
        _check_folder(self.folder)
        if FIGURES in (names := list(names)):
            self._check_figures(inputs)
            names.remove(FIGURES)
        paths = [self.folder / name for name in names]
        for path in paths:
            _check_file(path, inputs)
        if foreign := [str(path) for path in paths if not self._may_replace(path)]:
            raise ValueError(
                f"{', '.join(foreign)} would be replaced, but gphamil did not write that for this {self.source}, "
                "or it has been changed since; choose another --out, or add --overwrite"
            )

    def _check_figures(self, inputs: Sequence[Path]) -> None:
        _check_folder(folder := self.folder / FIGURES)
        for source in inputs:
            if source.resolve().parent == folder.resolve():
                raise ValueError(f"the figures could overwrite the input, {source}; choose another --out")

    def write(self, contents: Mapping[str, bytes]) -> list[str]:
        """The names that the files got. One whose place is taken gets another.

        New figures replace all that an earlier run drew, so that none is left from another fit.
        """
        files = {}
        for name, content in contents.items():
            (path := self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            files[path if self._may_replace(path) else draft_beside(path)] = content
        figures = self.folder / FIGURES
        drawn = figures.iterdir() if any(path.parent == figures for path in files) else ()
        outdated = [path for path in drawn if path not in files and self._is_own(path)]
        entries = {entry for entry in self._manifest() if digest(self.folder / entry[0]) == entry[2]}
        for path, content in files.items():
            entries |= {(self._name(path), mark, hashlib.sha256(content).hexdigest()) for mark in self.marks}
        write_files({self.folder / MANIFEST: json.dumps(sorted(entries)).encode(), **files})
        for path in outdated:
            path.unlink(missing_ok=True)
        return list(map(self._name, files))

    def _may_replace(self, path: Path) -> bool:
        return self.overwrite or not path.is_file() or self._is_own(path)

    def _is_own(self, path: Path) -> bool:
        """Whether the file is as it was written, for this input."""
        name, contents = self._name(path), digest(path)
        return not self._manifest().isdisjoint((name, mark, contents) for mark in self.marks)

    def _name(self, path: Path) -> str:
        return path.relative_to(self.folder).as_posix()

    def holds(self, names: Iterable[str]) -> bool:
        """Whether an earlier run has written all of these for this input."""
        return all(self._is_own(self.folder / name) for name in names)

    def wrote(self, path: Path) -> bool:
        """Whether a file in the folder is the result of any run."""
        return path.parent.resolve() == self.folder.resolve() and any(
            x[0] == path.name for x in self._manifest()
        )

    def _manifest(self) -> set[tuple[str, str, str]]:
        try:
            entries = json.loads((self.folder / MANIFEST).read_bytes())
            return {(str(name), str(source), str(contents)) for name, source, contents in entries}
        except (OSError, ValueError, TypeError):  # then no file is known to be ours
            return set()


def _check_folder(folder: Path) -> None:
    nearest = next(filter(os.path.lexists, (folder, *folder.absolute().parents)), None)
    if nearest is None:
        raise ValueError(f"cannot write to {folder}: there is no such drive")
    if not nearest.is_dir():
        raise ValueError(f"cannot write to {folder}: {nearest} is not a folder")
    trial = draft_beside(nearest / MANIFEST)
    try:
        trial.touch()
        trial.unlink()
    except OSError as error:
        raise ValueError(f"cannot write to {folder}: {error.strerror}") from None


def _check_file(path: Path, inputs: Sequence[Path]) -> None:
    if path.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder")
    if path.is_symlink() and not (place := Path(os.path.realpath(path)).parent).is_dir():
        raise ValueError(f"cannot write {path}: it is a link into {place}, which does not exist")
    if not path.is_file():
        return
    for source in inputs:
        if source.exists() and path.samefile(source):
            raise ValueError(f"the output would overwrite the input, {source}; choose another --out")
    try:
        path.open("r+b").close()
    except OSError as error:
        raise ValueError(
            f"cannot replace {path} ({error.strerror}); close the program that has it open, or choose another --out"
        ) from None


def digest(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
