import os
import shutil
from pathlib import Path

import hypothesis
import matplotlib
import matplotlib.pyplot as plt
import pytest

matplotlib.use("Agg")
hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "data_dir" in item.fixturenames and not item.path.name.startswith("test_read"):
            item.add_marker("slow")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of outside data, which is not part of the project."""
    folder = os.environ.get("GPHAMIL_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("GPHAMIL_DATA does not name the folder of measured records")
    return Path(folder)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """The command keeps compiled code in the user's cache, which tests must leave alone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        patch.delenv("JAX_COMPILATION_CACHE_DIR", raising=False)
        yield


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("no Chromium on PATH")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    flags = ["--disable-gpu", "--disable-quic", "--no-first-run", *quiet]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    with playwright.sync_playwright() as driver:
        yield (chromium := driver.chromium.launch(executable_path=program, args=flags))
        chromium.close()


@pytest.fixture
def quick(monkeypatch):
    """Leave out the drawing, for tests of the command that do not read the report."""
    from gphamil._report.figures import Figures

    monkeypatch.setattr("gphamil._report.page.render", lambda *_: b"<p>another report</p>")
    monkeypatch.setattr("gphamil._report.figures.Figures.of", lambda _: Figures([], [], [], [], [], [], []))
    return "--no-backtest"


@pytest.fixture
def no_fit(monkeypatch):
    monkeypatch.setattr(
        "gphamil._fit.api.fit", lambda *_, **__: pytest.fail("the fit began before the refusal")
    )


@pytest.fixture
def watched_tab(browser):
    """Opens a tab of some width, with the lists of what it fetches and of what it complains of."""

    def opened(width):
        tab, requests, complaints = browser.new_page(viewport={"width": width, "height": 800}), [], []
        tab.on("request", lambda request: requests.append(request.url))
        for event in ("console", "pageerror", "dialog"):
            tab.on(event, lambda said: complaints.append(said))
        return tab, requests, complaints

    return opened
