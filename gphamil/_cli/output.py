"""The output folder, in which a command replaces only what it wrote itself for the same input."""

import dataclasses
import functools
import hashlib
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from .._storage.atomic import draft_beside, write_files

# A list of [file, one of its input's `marks`, SHA-256] for the files that were written.
MANIFEST = ".gphamil.json"


@dataclasses.dataclass(frozen=True)
class Output:
    folder: Path
    source: str  # the name of the file of data that the results are for
    path: Path | None = None  # of the file that the command reads
    overwrite: bool = False

    @functools.cached_property
    def marks(self) -> set[str]:
        """Checksums of the input's place, and of its name with its contents. Either tells it from another.

        A fit that was written here stands for the data that it was made from.
        """
        if self.path is None:
            return {self.source}
        path, folder = self.path.resolve(), self.folder.resolve()
        contents, way = _digest(path), os.path.relpath(path, folder) if path.anchor == folder.anchor else path
        inherited = {
            mark for name, mark, digest in self._manifest() if digest == contents and name.endswith(".nc")
        }
        ways = [way] if contents is None else [way, f"{path.name} {contents}"]
        return inherited or {hashlib.sha256(os.fsencode(x)).hexdigest() for x in ways}

    def check(self, names: Iterable[str], inputs: Sequence[Path] = ()) -> None:
        """Refuse now what would fail, or destroy a file, after the fit. Nothing is created yet."""
        self._check_folder()
        paths = [self.folder / name for name in names]
        for path in paths:
            _check_file(path, inputs)
        if foreign := [str(path) for path in paths if not self._may_replace(path)]:
            raise ValueError(
                f"{', '.join(foreign)} would be replaced, but gphamil did not write that for this {self.source}, "
                "or it has been changed since; choose another --out, or add --overwrite"
            )

    def write(self, contents: Mapping[str, bytes]) -> list[str]:
        """The names that the files got. One whose place was taken during the fit gets another."""
        self.folder.mkdir(parents=True, exist_ok=True)
        files, marks = {}, self.marks
        for name, content in contents.items():
            path = self.folder / name
            files[path if self._may_replace(path) else draft_beside(path)] = content
        entries = {entry for entry in self._manifest() if _digest(self.folder / entry[0]) == entry[2]}
        entries |= {
            (path.name, mark, hashlib.sha256(x).hexdigest()) for path, x in files.items() for mark in marks
        }
        write_files({self.folder / MANIFEST: json.dumps(sorted(entries)).encode(), **files})
        return [path.name for path in files]

    def _check_folder(self) -> None:
        nearest = next(filter(os.path.lexists, (self.folder, *self.folder.absolute().parents)), None)
        if nearest is None:
            raise ValueError(f"cannot write to {self.folder}: there is no such drive")
        if not nearest.is_dir():
            raise ValueError(f"cannot write to {self.folder}: {nearest} is not a folder")
        trial = draft_beside(nearest / MANIFEST)
        try:
            trial.touch()
            trial.unlink()
        except OSError as error:
            raise ValueError(f"cannot write to {self.folder}: {error.strerror}") from None

    def _may_replace(self, path: Path) -> bool:
        if self.overwrite or not path.is_file():
            return True
        digest = _digest(path)
        return not self._manifest().isdisjoint((path.name, mark, digest) for mark in self.marks)

    def _manifest(self) -> set[tuple[str, str, str]]:
        try:
            entries = json.loads((self.folder / MANIFEST).read_bytes())
            return {(str(name), str(source), str(digest)) for name, source, digest in entries}
        except (OSError, ValueError, TypeError):  # then no file is known to be ours
            return set()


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


def _digest(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
