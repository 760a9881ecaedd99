"""Imports run one way."""

import ast
import graphlib
from pathlib import Path

import pytest

import gphamil
import gphamil._storage.schema  # which imports every kind of part
from gphamil._model.term import KINDS

PACKAGE = Path(gphamil.__file__).parent
# From the bottom up, as docs/architecture.md lists them.
LAYERS = [
    ["_base"],
    ["_linalg", "_features", "_io", "kernels", "metrics", "solvers", "systems"],
    ["_formula"],
    ["_settings"],
    ["_preprocess"],
    ["_model"],
    ["_inference"],
    ["_simulate"],
    ["_selection", "graph"],
    ["_analysis"],
    ["_storage", "_checking"],
    ["_fit"],
    ["_plots", "plots", "_report"],
    ["_cli", "__main__"],
]
LAYER = {package: i for i, packages in enumerate(LAYERS) for package in packages}


def test_a_package_imports_only_from_its_own_layer_and_those_below():
    upward = []
    for file in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        terms = file.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.parse(file.read_text(encoding="utf-8")).body:  # a method may import its plot late
            if isinstance(node, ast.ImportFrom) and node.level == len(terms):
                packages = (
                    [node.module.split(".")[0]] if node.module else [alias.name for alias in node.names]
                )
                upward += [
                    (terms, package)
                    for package in packages
                    if package != "__version__" and LAYER[package] > LAYER[terms[0]]
                ]
    assert upward == []


def imported(node, folder):
    """The dotted paths that a statement in ``folder`` asks for, as tuples."""
    if isinstance(node, ast.Import):
        return [tuple(alias.name.split(".")) for alias in node.names]
    if not isinstance(node, ast.ImportFrom):
        return []
    base = folder[: len(folder) + 1 - node.level] if node.level else ()
    return [(*base, *(node.module.split(".") if node.module else ()), alias.name) for alias in node.names]


def circle(package):
    """Modules that import each other in a circle, however late or for typing alone; empty if none do."""
    files = {file.relative_to(package.parent).with_suffix("").parts: file for file in package.rglob("*.py")}
    modules = {terms[:-1] if terms[-1] == "__init__" else terms: terms for terms in files}
    del modules[(package.name,)]  # the public surface names everything, and holds the version
    needs = {}
    for module, terms in modules.items():
        nodes = ast.walk(ast.parse(files[terms].read_text(encoding="utf-8")))
        paths = [path for node in nodes for path in imported(node, terms[:-1])]
        homes = {path if path in modules else path[:-1] for path in paths}
        needs[".".join(module)] = {".".join(home) for home in homes if home in modules}
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return []


def test_no_modules_import_each_other_in_a_circle():
    assert circle(PACKAGE) == []


@pytest.mark.parametrize(
    "back",
    [
        "def late():\n    from ..a import name",
        "if TYPE_CHECKING:\n    from .. import a",
        "import toy.a",
        "from toy.a import name",
    ],
)
def test_a_circle_is_found_however_it_is_closed(tmp_path, back):
    package = tmp_path / "toy"
    (package / "room").mkdir(parents=True)
    sources = {"__init__": "", "a": "from .room import x", "room/__init__": "from .b import x", "room/b": ""}
    for name, source in sources.items():
        (package / f"{name}.py").write_text(source)
    assert circle(package) == []
    (package / "room" / "b.py").write_text(back)
    assert set(circle(package)) == {"toy.a", "toy.room", "toy.room.b"}


def test_no_code_asks_which_class_a_term_is():
    classes = {kind.__name__ for kind in KINDS.values()} | {"Term", "Force", "Sensor", "Process", "Proposer"}
    asked = []
    for file in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass"):
                asked += [(file.name, x.id) for x in ast.walk(node.args[1]) if isinstance(x, ast.Name)]
            elif isinstance(node, ast.MatchClass):
                asked.append((file.name, ast.unparse(node.cls)))
            elif isinstance(node, ast.Attribute) and node.attr in ("each", "located"):
                # The proposers and the exports pick their own terms; the engine treats all alike.
                assert file.relative_to(PACKAGE).parts[0] not in ("_model", "_inference", "_simulate"), file
    assert asked
    assert [(file, name) for file, name in asked if name in classes] == []


def test_the_statistical_tests_use_the_public_interface_only():
    files = list((Path(__file__).parent.parent / "statistical").glob("*.py"))
    assert files
    for file in files:
        nodes = list(ast.walk(ast.parse(file.read_text(encoding="utf-8"))))
        names = [x.attr for x in nodes if isinstance(x, ast.Attribute)]
        names += [name for x in nodes for path in imported(x, ()) for name in path]
        assert [name for name in names if name.startswith("_") or name == "posteriors"] == [], file.name
