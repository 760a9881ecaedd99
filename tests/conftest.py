import os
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


@pytest.fixture
def quick(monkeypatch):
    """Leave out the drawing, for tests of the command that do not read the report."""
    monkeypatch.setattr("gphamil._report.page.render", lambda *_: b"<p>another report</p>")
    return "--no-backtest"


@pytest.fixture
def no_fit(monkeypatch):
    monkeypatch.setattr(
        "gphamil._fit.api.fit", lambda *_, **__: pytest.fail("the fit began before the refusal")
    )
