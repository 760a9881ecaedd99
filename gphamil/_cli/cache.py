"""The folder in which JAX keeps what the commands compile."""

import contextlib
import os
import sys
from pathlib import Path

import platformdirs


def keep_compiled_code() -> None:
    """Have JAX keep what it compiles for the next run. Without a writable folder, each run compiles anew."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        with contextlib.suppress(OSError):
            folder = Path(platformdirs.user_cache_dir("gphamil", appauthor=False))
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # private, for it holds code that is run
            _configure_jax("jax_compilation_cache_dir", str(folder))
    if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        _configure_jax("jax_persistent_cache_min_compile_time_secs", 0.0)  # ours all take under JAX's 1 s


def _configure_jax(name: str, value: str | float) -> None:
    """Most commands never import JAX. One that does so later finds the setting in the environment."""
    if "jax" in sys.modules:
        sys.modules["jax"].config.update(name, value)
    else:
        os.environ[name.upper()] = str(value)
