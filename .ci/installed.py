"""A new user's first steps, in a new environment and an empty folder: the README's command and its Python."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

import gphamil

ROOT = Path(__file__).parents[1]

assert Path(gphamil.__file__).is_relative_to(sys.prefix), f"{gphamil.__file__} is not an installed copy"
assert (Path(gphamil.__file__).parent / "py.typed").exists()

readme = (ROOT / "README.md").read_text(encoding="utf-8")
Path("docs").mkdir()
shutil.copy(ROOT / "docs" / "swing.csv", "docs")
[words] = re.findall(r"^\$ gphamil (.*)", readme, re.MULTILINE)
subprocess.run([Path(sys.executable).with_name("gphamil"), *words.split()], check=True)
assert "<img" in Path("out/swing/report.html").read_text(encoding="utf-8")
assert Path("out/swing/forecast.csv").stat().st_size
exec("\n".join(re.findall(r"^```python\n(.*?)^```", readme, re.DOTALL | re.MULTILINE)), {})

fit = gphamil.load("out/swing/fit.nc")
assert abs(fit.modes()[0].period.value - 2) < 0.03
assert np.isfinite(fit.forecast([2000.0], draws=32).median).all()  # so long a forecast compiles its field
assert fit.nuts(20, 1, warmup=20).to_arviz() is not None
