"""The main job, for a new environment in an empty folder: fit a file, read the report, and open the fit."""

import subprocess
import sys
from pathlib import Path

import numpy as np

import gphamil

assert Path(gphamil.__file__).is_relative_to(sys.prefix), f"{gphamil.__file__} is not an installed copy"
assert (Path(gphamil.__file__).parent / "py.typed").exists()

t = np.linspace(0, 14, 80)
q = np.exp(-t / 16) * np.cos(np.pi * t) + 0.02 * np.random.default_rng(0).normal(size=80)
np.savetxt("swing.csv", np.c_[t, q], delimiter=",", header="t,q", comments="")
subprocess.run([Path(sys.executable).with_name("gphamil"), "fit", "swing.csv", "--out", "swing"], check=True)
assert "<img" in Path("swing/report.html").read_text(encoding="utf-8")
assert Path("swing/forecast.csv").stat().st_size

fit = gphamil.load("swing/fit.nc")
assert abs(fit.modes()[0].period.value - 2) < 0.02
assert np.isfinite(fit.forecast([2000.0], draws=32).median).all()  # so long a forecast compiles its field
assert fit.nuts(20, 1, warmup=20).to_arviz() is not None
