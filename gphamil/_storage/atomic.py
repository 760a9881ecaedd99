"""Writing files so that an interruption, a full disk or a locked file loses nothing."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Draft each file beside its place, and move them in once all are on disk.

    A file keeps its mode, and a symbolic link is written through. If one cannot be replaced, as when a spreadsheet
    has it open, its draft stays and the error names it.
    """
    targets = {path: Path(os.path.realpath(os.path.expanduser(path))) for path in contents}
    drafts = {path: draft_beside(target) for path, target in targets.items()}
    try:
        for path, content in contents.items():
            with _named(path):
                _write(drafts[path], targets[path], content)
    except BaseException:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()
        raise
    failures = []
    for path, draft in drafts.items():
        try:
            if draft.exists():
                os.replace(draft, targets[path])
        except OSError as error:
            failures.append(f"cannot replace {path} ({error.strerror}), so the new one is {draft}")
    if failures:
        raise OSError("; ".join(failures))


def draft_beside(target: Path) -> Path:
    """A new name in the same folder. `tempfile` would retry for hours where Windows forbids writing."""
    return target.parent / f"gphamil-{secrets.token_hex(4)}-{target.name[-100:]}"


def _write(draft: Path, target: Path, content: bytes) -> None:
    if target.exists() and not target.is_file():  # a device or a pipe is written to, and never replaced
        target.write_bytes(content)
        return
    with open(draft, "xb") as file:
        with contextlib.suppress(OSError):  # there is no earlier file, or the disk has no modes
            shutil.copymode(target, draft)
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


@contextlib.contextmanager
def _named(path: Path) -> Iterator[None]:
    """Errors name the user's file, and not its draft."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
