"""Imports run one way."""

import ast
from pathlib import Path

import gphamil

PACKAGE = Path(gphamil.__file__).parent
# From the bottom up, as docs/architecture.md lists them.
FLOORS = [
    ["_limits", "_errors", "_arrays", "_pytree"],
    ["_linalg", "_data", "kernels", "metrics", "systems", "_sweep"],
    ["_model"],
    ["_inference"],
    ["_forecast"],
    ["_search", "graph"],
    ["_storage", "_results"],
    ["_checks"],
    ["_sampling"],
    ["_fit"],
    ["_plots", "plots", "_report"],
    ["_cli", "__main__"],
]
FLOOR = {room: i for i, rooms in enumerate(FLOORS) for room in rooms}


def test_a_room_imports_only_from_its_own_floor_and_those_below():
    upward = []
    for file in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        parts = file.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.parse(file.read_text(encoding="utf-8")).body:  # a method may import its plot late
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                rooms = [node.module.split(".")[0]] if node.module else [alias.name for alias in node.names]
                upward += [
                    (parts, room) for room in rooms if room != "__version__" and FLOOR[room] > FLOOR[parts[0]]
                ]
    assert upward == []
