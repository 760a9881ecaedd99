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
