"""The two folders that the commands write to: the output, and the cache of compiled code."""

import os
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path


def check_output(folder: Path, names: Iterable[str], source: Path | None) -> None:
    """Refuse now what would fail after the fit. Nothing is created yet."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise ValueError(f"cannot write to {folder}: {nearest} is not a folder")
    try:
        _try_writing(nearest)
    except OSError as error:
        raise ValueError(f"cannot write to {folder}: {error.strerror}") from None
    for path in (folder / name for name in names):
        if path.is_dir():
            raise ValueError(f"cannot write {path}: it is a folder")
        if path.is_symlink() and not (place := Path(os.path.realpath(path)).parent).is_dir():
            raise ValueError(f"cannot write {path}: it is a link into {place}, which does not exist")
        if source and source.exists() and path.exists() and path.samefile(source):
            raise ValueError(f"the output would overwrite the input, {source}; choose another --out")


def keep_compiled_code() -> None:
    """Have JAX keep what it compiles for the next run. Without a writable folder, each run compiles anew."""
    place = os.environ.get("JAX_COMPILATION_CACHE_DIR", "")
    if "://" not in place:  # an address, such as a bucket's, is JAX's to open
        try:
            folder = Path(place or _user_cache() / "gphamil")
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # private, for it holds code that is run
            _try_writing(folder)
        except (OSError, RuntimeError):  # the second where there is no home folder
            return
        _configure_jax("jax_compilation_cache_dir", str(folder))
    if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        _configure_jax("jax_persistent_cache_min_compile_time_secs", 0.0)  # ours all take under JAX's 1 s


def _configure_jax(name: str, value: str | float) -> None:
    """Most commands never import JAX. One that does so later finds the setting in the environment."""
    if "jax" in sys.modules:
        sys.modules["jax"].config.update(name, value)
    else:
        os.environ[name.upper()] = str(value)


def _user_cache() -> Path:
    for variable in ("XDG_CACHE_HOME", "LOCALAPPDATA"):
        if os.path.isabs(folder := os.environ.get(variable, "")):
            return Path(folder)
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")


def _try_writing(folder: Path) -> None:
    with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
        file.write(b"\0")
