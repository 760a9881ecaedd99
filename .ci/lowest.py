"""Print pip constraints that hold every dependency, and Dask, at its lower bound."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["dask"]:
    name, bound = requirement.split(">=")
    print(f"{name}=={bound}")
