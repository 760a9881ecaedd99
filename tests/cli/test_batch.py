"""From a folder of runs to a table, a page and figures."""

import json
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from commands import assert_refused, contents, run, save

import gphamil

T = np.linspace(0, 8, 80)
FIGURES = [
    name + end
    for name in ("period", "frequency", "quality", "damping_ratio")
    for end in ("", "_low", "_high")
]
ODD = "=run <b>#3"


def ring(frequency, ratio=0.02, seed=0):
    pole = 2 * np.pi * frequency * (-ratio + 1j * np.sqrt(1 - ratio**2))
    return np.exp(pole * T).real + 0.01 * np.random.default_rng(seed).standard_normal(len(T))


@pytest.fixture(scope="module")
def batch(tmp_path_factory):
    """A folder of data, that of its results, and what was printed."""
    root = tmp_path_factory.mktemp("CLIENT")
    (data := root / "data").mkdir()
    for name, frequency in {"run10": 1.1, "run2": 1.0, ODD: 0.9}.items():
        save(data / f"{name}.csv", "t (s),x (mm)", T, ring(frequency))
    (data / "notes.txt").write_text("no numbers")
    (data / "rig.jpg").write_bytes(b"a photo")
    (data / ".DS_Store").write_bytes(b"hidden")
    return data, root / "out", run("fit", data, "--no-backtest", "--out", root / "out")


def test_each_file_has_its_row_and_a_bad_one_costs_no_other(batch):
    data, out, result = batch
    table = pd.read_csv(out / "modes.csv")
    assert result.status == 0 and "notes.txt was not fitted" in result.err and "rig.jpg" in result.out
    assert list(table) == ["file", "run", "mode", *FIGURES, "verdict"]
    assert table.file.tolist() == [f"'{ODD}.csv", "notes.txt", "run2.csv", "run10.csv"]
    np.testing.assert_allclose(table.frequency, [0.9, np.nan, 1.0, 1.1], rtol=1e-3)
    assert "no rows of numbers" in table.verdict[1] and table.verdict[2].startswith("The fit passed")
    assert not any(data.parent.name.encode() in content for content in contents(out).values())


def test_results_json_holds_the_figures_of_the_saved_fit(batch):
    folder = batch[1] / "run2"
    found, [mode] = (
        json.loads((folder / "results.json").read_bytes()),
        gphamil.load(folder / "fit.nc").modes(),
    )
    assert (found["version"], found["warnings"]) == (1, []) and found["verdict"].startswith("The fit passed")
    for name in FIGURES[::3]:
        assert found["modes"][0][name] == dict(
            zip(["value", "low", "high"], getattr(mode, name)[1:], strict=True)
        )


def test_an_infinite_q_is_null_in_json_and_inf_in_the_table(tmp_path, quick):
    files = [save(tmp_path / f"{name}.csv", "t,x", T, ring(1, 0)) for name in "ab"]
    run("fit", *files, quick, "--jobs", 1, "--out", tmp_path)
    assert json.loads((tmp_path / "a" / "results.json").read_bytes())["modes"][0]["quality"]["value"] is None
    table = pd.read_csv(tmp_path / "modes.csv")
    assert np.isinf(table.quality).all() and np.isfinite(table.quality_low).all()
    # The table that now lies among the data is not taken for more of them.
    assert "2 of 2 files" in run("fit", tmp_path, quick, "--out", tmp_path).out


def test_each_figure_is_saved_with_its_numbers(batch):
    folder = batch[1] / "run2"
    drawings = sorted((folder / "figures").glob("*.svg"))
    assert len(drawings) > 5
    for drawing in drawings:
        assert ElementTree.parse(drawing).getroot().tag.endswith("svg") and len(
            pd.read_csv(drawing.with_suffix(".csv"))
        )
    numbers = pd.read_csv(folder / "figures" / "forecast.csv").query("y_name == 'x (mm)'").groupby("series")
    np.testing.assert_allclose(numbers.get_group("observations")[["x", "y"]].T, [T, ring(1.0)])
    band = numbers.get_group("forecast, 90% band")
    truth = np.exp(-0.04 * np.pi * band.x) * np.cos(2 * np.pi * np.sqrt(1 - 0.02**2) * band.x)
    np.testing.assert_allclose((band.low + band.high) / 2, truth, atol=0.01)


def test_an_interrupted_batch_resumes_and_a_changed_file_is_fitted_again(batch, tmp_path, monkeypatch, quick):
    data, out = (shutil.copytree(x, tmp_path / x.name) for x in batch[:2])
    table, fitted, fit = pd.read_csv(out / "modes.csv"), [], gphamil.fit
    (out / "run2" / "results.json").unlink()
    (out / "modes.csv").unlink()
    save(data / "run10.csv", "t (s),x (mm)", T, ring(1.2))
    monkeypatch.setattr("gphamil._fit.api.fit", lambda *a, **k: fitted.append(a) or fit(*a, **k))
    words = "fit", data, quick, "--jobs", 1, "--out", out
    assert "1 of 4 files" in run(*words).out and len(fitted) == 2
    np.testing.assert_allclose(
        pd.read_csv(out / "modes.csv").frequency, [*table.frequency[:3], 1.2], rtol=1e-3
    )
    assert run(*words, "--level", 0.5).status == 0 and len(fitted) == 5


def test_the_table_of_other_files_is_not_replaced(batch, tmp_path, no_fit):
    files = [save(tmp_path / f"{name}.csv", "t,x", T, ring(1)) for name in "ab"]
    before = contents(batch[1])
    assert_refused(run("fit", *files, "--out", batch[1]), "modes.csv", "--overwrite")
    assert contents(batch[1]) == before


def test_files_of_one_name_get_folders_of_their_own(tmp_path, quick):
    for name, frequency in {"dry": 1.0, "wet": 1.1}.items():
        (tmp_path / name).mkdir()
        save(tmp_path / name / "run.csv", "t,x", T, ring(frequency))
    run("fit", tmp_path / "dry", tmp_path / "wet", quick, "--jobs", 1, "--out", tmp_path / "out")
    table = pd.read_csv(tmp_path / "out" / "modes.csv")
    assert table.file.tolist() == ["dry/run.csv", "wet/run.csv"] and table.frequency.round(2).tolist() == [
        1,
        1.1,
    ]


def test_an_empty_folder_and_one_of_bad_files_are_errors(tmp_path):
    (data := tmp_path / "data").mkdir()
    assert_refused(run("fit", data, "--out", tmp_path / "out"), "no file of data")
    (data / "a.csv").write_text("words")
    result = run("fit", data, "--jobs", 1, "--out", tmp_path / "out")
    assert result.status == 2 and len(pd.read_csv(tmp_path / "out" / "modes.csv")) == 1


def test_groups_are_given_run_by_run_with_their_mean_and_scatter(tmp_path, quick):
    frequencies, ratios = [1.0, 1.004, 0.997, 1.002], [0.02, 0.026, 0.017, 0.023]
    runs = [
        np.c_[0 * T + 11 + i, T, ring(*pair, i)]
        for i, pair in enumerate(zip(frequencies, ratios, strict=True))
    ]
    file = save(tmp_path / "runs.csv", "run,t,x", np.vstack(runs))
    result = run("fit", file, "--group", "run", quick, "--out", tmp_path)
    assert result.err == "" and all(
        x in result.out for x in ("run 11 ", "run 14 ", "mean of runs", "their scatter")
    )
    found = json.loads((tmp_path / "results.json").read_bytes())
    each = [x["modes"][0] for x in found["runs"]]
    np.testing.assert_allclose([x["frequency"]["value"] for x in each], frequencies, atol=5e-4)
    np.testing.assert_allclose([x["damping_ratio"]["value"] for x in each], ratios, atol=6e-4)
    [mean], error = found["modes"], np.std(frequencies, ddof=1) / 2
    shared = np.mean([x["frequency"]["high"] - x["frequency"]["value"] for x in each])  # from the form of H
    expected = np.hypot(2.353 * error, shared)  # with Student's t
    assert mean["frequency"]["high"] - np.mean(frequencies) == pytest.approx(expected, rel=0.15)
    assert gphamil.load(tmp_path / "fit.nc").modes().to_dataframe().run.tolist() == ["11", "12", "13", "14"]


@pytest.mark.slow
def test_fit_many_on_a_dask_cluster_gives_the_same_table(batch):
    distributed = pytest.importorskip("distributed")
    records = [gphamil.read_table(batch[0] / f"{name}.csv") for name in (ODD, "run2", "run10")]
    with distributed.Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        table = pd.concat(fit.modes().to_dataframe() for fit in gphamil.fit_many(records, executor=client))
    np.testing.assert_allclose(
        table[FIGURES], pd.read_csv(batch[1] / "modes.csv").dropna()[FIGURES], rtol=1e-9
    )


@pytest.mark.parametrize("width", [1280, 360])
def test_the_overview_links_to_each_report_in_a_browser(watched_tab, batch, width):
    tab, requests, complaints = watched_tab(width)
    tab.goto(address := (batch[1] / "index.html").as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [address] and not complaints
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
    assert tab.eval_on_selector_all("img", "all => all.map(x => x.naturalWidth > 0)") == [True, True]
    assert tab.locator("b, script").count() == 0 and "no rows of numbers" in tab.inner_text("table")
    for name in (ODD, "run2", "run10"):
        tab.get_by_role("link", name=f"{name}.csv").click()
        assert tab.inner_text("h1") == f"Forecast of {name}.csv"
        tab.go_back()
