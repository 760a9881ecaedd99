"""The manual's examples run, and it covers the public names. `make docs` runs the tutorials."""

import inspect
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from commands import run

import gphamil

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "tutorials" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(text):
    return re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", lambda: None)


@pytest.mark.manual
@pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")  # ArviZ, of few draws
@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page.read_text(encoding="utf-8"))], ids=lambda page: page.name
)
def test_examples_run(page, scratch):
    exec(
        compile("\n".join(examples(page.read_text(encoding="utf-8"))), page.name, "exec"),
        {"__name__": "__main__"},
    )


@pytest.mark.parametrize("script", sorted((ROOT / "tutorials").glob("*.py")), ids=lambda script: script.stem)
def test_every_tutorial_is_listed(script):
    assert f"]({script.name})" in (ROOT / "tutorials" / "README.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.manual
def test_the_readme_shows_what_its_command_prints(tmp_path):
    """To two digits of each interval, which other versions of the libraries keep. docs/figures/readme.py renews it."""
    [shown] = re.findall(
        r"^(linear mode.*), …", (ROOT / "README.md").read_text(encoding="utf-8"), re.MULTILINE
    )
    printed = run("fit", ROOT / "docs" / "swing.csv", "--out", tmp_path).out.partition("linear mode")[2]
    ours, theirs = ([float(x) for x in re.findall(r"[\d.]+", text)[:6]] for text in (shown, printed))
    assert ours == pytest.approx(theirs, rel=0.05)


def test_every_public_name_is_documented():
    public = {}
    for name in gphamil.__all__:
        public[name] = value = getattr(gphamil, name)
        members = value.__all__ if inspect.ismodule(value) else dir(value) if inspect.isclass(value) else []
        inherited = dir(Exception) if inspect.isclass(value) and issubclass(value, Exception) else []
        public |= {f"{name}.{m}": getattr(value, m) for m in members if m[0] != "_" and m not in inherited}
    callables = {
        name: value for name, value in public.items() if callable(value) or inspect.isdatadescriptor(value)
    }
    assert [name for name, value in callables.items() if not inspect.getdoc(value)] == []


def test_the_site_has_a_page_for_every_public_name():
    reference = (ROOT / "docs" / "site" / "reference.rst").read_text(encoding="utf-8")
    assert set(re.findall(r"~gphamil\.(\w+)$", reference, re.MULTILINE)) == set(gphamil.__all__)
