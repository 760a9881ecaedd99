"""Fits, forecasts and diagnoses as a notebook shows them."""

import dataclasses
import subprocess
import sys
import warnings
from xml.etree import ElementTree

import numpy as np
import pytest

import gphamil
from gphamil._analysis import notebook
from gphamil._checking.diagnostics import Check, Diagnosis

TIME, NAME, UNIT = "<i>t</i>", "<script>a&b</script>", '"><img src=x>'
OWN_TAGS = {"div", "table", "tr", "th", "td", "details", "summary", "pre"}


@pytest.fixture(scope="module")
def fit():
    t = np.linspace(0, 10, 80)
    q = np.exp(-t / 10) * np.cos(np.pi * t) + 0.01 * np.random.default_rng(0).normal(size=80)
    return gphamil.fit(gphamil.Trajectory(t, q, names=[TIME, NAME], units=["s", UNIT]))


@pytest.fixture(scope="module")
def forecast(fit):
    return fit.forecast([12.0, 15.0, 10.0, 11.0, 13.0])


def shown(result):
    """The HTML as a tree. It must be well formed, hold no tag from the data, and keep the theme's colours."""
    tree = ElementTree.fromstring(result._repr_html_())
    assert {element.tag for element in tree.iter()} <= OWN_TAGS
    styles = {rule for element in tree.iter() for rule in element.get("style", "").split(";")}
    assert {x for x in styles if x.startswith(("color", "background"))} <= {
        "color:inherit",
        "background:none",
    }
    return tree


def cells(tree):
    return [[cell.text or "" for cell in row] for row in tree.iter("tr")]


def test_a_fit_shows_its_period_and_folds_its_summary_away(fit):
    tree = shown(fit)
    rows = dict(cells(tree))
    assert f"linear mode: {rows['linear mode']}" in repr(fit.modes())
    assert NAME in rows["equilibrium"] and UNIT in rows["equilibrium"]
    assert tree.find("details/pre").text == fit.summary()


def test_a_fit_shows_its_warnings_unfolded():
    t = np.linspace(0, 10, 40)
    record = gphamil.Trajectory(t, *np.random.default_rng(0).normal(size=(2, 40)))
    with pytest.warns(gphamil.FitWarning):
        poor = gphamil.fit(
            record, gphamil.Model(kernel=gphamil.kernels.Polynomial(2), noise=0.01, friction=False)
        )
    assert poor.warnings
    assert tuple(text for label, text in cells(shown(poor)) if label == "warning") == poor.warnings


def test_a_forecast_shows_its_band_at_the_earliest_middle_and_latest_times(forecast):
    heading, position, _ = cells(shown(forecast))
    assert heading[1:] == [f"{TIME} = {t} s" for t in (10, 12, 15)]
    assert position[0] == NAME and position[-1].endswith(UNIT)
    low, high = forecast.band(0.9)
    value, _, doubt, *_ = position[-1].split()
    assert float(value) == pytest.approx(forecast.median[1, 0], abs=1e-3)
    assert float(doubt) == pytest.approx((high - low)[1, 0] / 2, rel=0.3)


def test_a_forecast_of_one_time_and_two_draws_shows_without_a_warning(fit):
    few = fit.forecast([11.0], draws=2)
    with warnings.catch_warnings(action="error"):
        assert [len(row) for row in cells(shown(few))] == [2, 2, 2]


def test_lost_draws_are_shown(forecast):
    samples = forecast.samples.copy()
    samples[:, forecast.t > 14] = np.nan
    tree = shown(dataclasses.replace(forecast, samples=samples))
    assert "200 lost" in tree[0].text
    assert [text == "all draws lost" for text in cells(tree)[1][1:]] == [False, False, True]


def test_an_accelerometer_comes_first():
    record = gphamil.Trajectory([0.0, 1.0], a=[1.0, 2.0])
    samples = np.broadcast_to([1.0, 2.0, 3.0], (20, 1, 3))
    rows = cells(ElementTree.fromstring(notebook.glimpse(np.array([5.0]), samples, record)))
    assert rows[1] == ["a", "3"]


@pytest.mark.parametrize("passed", [True, False])
def test_a_diagnosis_says_in_words_which_check_failed(passed):
    tree = shown(Diagnosis((Check("fit", True, "fine"), Check("residuals", passed, NAME)), 0.1))
    assert cells(tree) == [["fit", "ok", "fine"], ["residuals", "ok" if passed else "FAILED", NAME]]
    assert tree[0].text.startswith("No check found" if passed else "Do not trust")


def test_the_helper_imports_no_heavy_library():
    heavy = "{'jax', 'pandas', 'matplotlib'}"
    code = f"import sys, gphamil._analysis.notebook; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
