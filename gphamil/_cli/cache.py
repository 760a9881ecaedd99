"""The folder in which JAX keeps what the commands compile."""

import contextlib
import os
import sys
from pathlib import Path

import platformdirs

_BYTES = 200_000_000  # beyond which JAX drops the entries that were used longest ago


def keep_compiled_code() -> None:
    """Have JAX keep what it compiles for the next run. Without a writable folder, each run compiles anew."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        with contextlib.suppress(OSError):
            _folder().mkdir(mode=0o700, parents=True, exist_ok=True)  # private, for it holds code that is run
            _configure_jax("jax_compilation_cache_dir", str(_folder()))
            _configure_jax("jax_compilation_cache_max_size", _BYTES)
    if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        _configure_jax("jax_persistent_cache_min_compile_time_secs", 0.0)


def clear() -> None:
    """For after a failed read: JAX never repairs a damaged entry."""
    with contextlib.suppress(OSError):
        for entry in _folder().glob("jit_*"):
            entry.unlink()


def _folder() -> Path:
    return Path(platformdirs.user_cache_dir("gphamil", appauthor=False))


def _configure_jax(name: str, value: str | float) -> None:
    """Bad input is refused before JAX is imported. It then finds the setting in the environment."""
    if "jax" in sys.modules:
        sys.modules["jax"].config.update(name, value)
    else:
        os.environ[name.upper()] = str(value)
