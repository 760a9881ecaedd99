"""Writing files so that an interruption, a full disk or a locked file leaves the earlier ones whole."""

import contextlib
import os
import secrets
import shutil
import stat
from collections.abc import Iterator, Mapping
from pathlib import Path


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Write all the files or none. Each is drafted beside its place, and moved in once all are on disk."""
    changes = [_Change(path, content) for path, content in contents.items()]
    try:
        for change in changes:
            change.prepare(undoable=len(changes) > 1)
        for change in changes:
            change.apply()
    except BaseException:
        for change in reversed(changes):
            change.undo()
        raise
    finally:
        for change in changes:
            change.clear()


class _Change:
    """The replacement of one file. A symbolic link stays, and what it points to is replaced."""

    def __init__(self, path: Path, content: bytes) -> None:
        self.path, self.content = path, content
        self.target = Path(os.path.realpath(os.path.expanduser(path)))
        stem = f".gphamil-{secrets.token_hex(8)}"
        self.draft, self.backup = (self.target.parent / f"{stem}.{end}" for end in ("part", "old"))
        self.old: os.stat_result | None = None
        self.begun = self.stranded = False

    @property
    def is_device(self) -> bool:
        """A device or a pipe is written to, and never replaced."""
        return self.old is not None and not stat.S_ISREG(self.old.st_mode)

    def prepare(self, undoable: bool) -> None:
        with self._named():
            with contextlib.suppress(FileNotFoundError):
                self.old = self.target.stat()
            if self.target.is_dir():
                raise ValueError(f"cannot write {self.path}: it is a folder")
            if self.is_device:
                return
            self._write_draft()
            if self.old and undoable:
                try:
                    os.link(self.target, self.backup)
                except OSError:  # not every file system has hard links
                    shutil.copy(self.target, self.backup)

    def _write_draft(self) -> None:
        mode = 0o600 if self.old else 0o666  # private until it has the old file's permissions
        with open(self.draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(self.content)
            file.flush()
            os.fsync(file.fileno())
        if self.old:
            for owner in (-1, self.old.st_uid):  # anyone may keep the group, and only root the owner
                with contextlib.suppress(OSError, AttributeError):  # Windows has neither
                    os.chown(self.draft, owner, self.old.st_gid)
            with contextlib.suppress(OSError):  # a memory stick has no permissions
                self.draft.chmod(stat.S_IMODE(self.old.st_mode))

    def apply(self) -> None:
        with self._named():
            if self.is_device:
                self.target.write_bytes(self.content)
            else:
                self.begun = True
                self.draft.replace(self.target)

    def undo(self) -> None:
        if not self.begun or self.draft.exists():
            return
        try:
            if self.old:
                self.backup.replace(self.target)
            else:
                self.target.unlink()
        except OSError:
            self.stranded = True  # the backup is all that is left of the old file

    def clear(self) -> None:
        for path in (self.draft,) if self.stranded else (self.draft, self.backup):
            with contextlib.suppress(OSError):
                path.unlink()

    @contextlib.contextmanager
    def _named(self) -> Iterator[None]:
        """Errors name the user's file, and not its draft."""
        try:
            yield
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.path)) from None
