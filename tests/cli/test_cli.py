"""The commands, from a file to the files that they write."""

import contextlib
import csv
import errno
import io
import os
import re
import shutil
import warnings
from pathlib import Path

import jax
import matplotlib.image
import numpy as np
import pandas as pd
import pytest
from commands import assert_refused, contents, python, run, save

import gphamil
from gphamil._cli import arguments, cache, files, inputs
from gphamil._cli.console import Console

T = np.linspace(0, 30, 61)
SPRING = gphamil.systems.mass_spring.observe(T, noise=0.02)
OUTPUT = [".gphamil.json", "fit.nc", "forecast.csv", "report.html", "results.json"]


@pytest.fixture(scope="module")
def spring(tmp_path_factory):
    return save(tmp_path_factory.mktemp("data") / "spring.csv", "t (s),x (m),p", SPRING.t, SPRING.y)


@pytest.fixture(scope="module")
def fitted(spring, tmp_path_factory):
    """The folder and the printed text of a whole run."""
    out = tmp_path_factory.mktemp("run") / "new" / "folder"
    result = run("fit", spring, "--train-until", 20, "--out", out)
    assert (result.status, result.err) == (0, "")
    return out, result.out


@pytest.fixture
def earlier(fitted, tmp_path):
    """A folder that already holds a run's output."""
    return shutil.copytree(fitted[0], tmp_path / "earlier")


def beside_figures(folder):
    return sorted(name for name in contents(folder) if not name.startswith("figures/"))


def held_out(printed):
    return [float(x) for x in re.search(r"held out +error (\S+), coverage (\S+)", printed).groups()]


def test_fit_forecasts_the_held_out_rows(fitted):
    out, printed = fitted
    assert beside_figures(out) == OUTPUT
    assert "Took column 't (s)' as time" in printed
    table = pd.read_csv(out / "forecast.csv")
    assert list(table) == ["t", "x_median", "x_low", "x_high", "p_median", "p_low", "p_high"]
    np.testing.assert_array_equal(table.t, T[T > 20])
    np.testing.assert_allclose(
        table[["x_median", "p_median"]].T, [np.sin(table.t), np.cos(table.t)], atol=0.04
    )
    assert (table.x_low < table.x_median).all() and (table.x_median < table.x_high).all()
    assert "--train-until 20" in (out / "report.html").read_text(encoding="utf-8")


def test_the_printed_error_is_that_of_the_table_and_the_coverage_that_of_the_saved_fit(fitted):
    out, printed = fitted
    early, later = SPRING[T <= 20], SPRING[T > 20]
    residuals = pd.read_csv(out / "forecast.csv").filter(like="_median").to_numpy() - later.y
    fit = gphamil.load(out / "fit.nc")
    low, high = fit.forecast(later.t).band(0.9, observed=True)
    error, coverage = held_out(printed)
    assert fit.records[0].t[-1] == 20
    assert error == pytest.approx(np.sqrt(np.mean((residuals / early.y.std(0)) ** 2)), rel=0.01)
    assert coverage == round(np.mean((low < later.y) & (later.y < high)), 2)


def test_rows_beyond_the_forecast_are_still_scored(spring, fitted, tmp_path, quick):
    result = run("fit", spring, "--train-until", 20, "--forecast-until", 22, "--out", tmp_path, quick)
    times = pd.read_csv(tmp_path / "forecast.csv").t
    assert times.min() > 20 and times.max() == 22
    assert held_out(result.out) == held_out(fitted[1])


def test_by_default_the_forecast_goes_as_far_again_and_the_model_flags_hold(spring, tmp_path, quick):
    result = run("fit", spring, "--q", 2, "--noise", 0.015, "--no-friction", "--out", tmp_path, quick)
    table, fit = pd.read_csv(tmp_path / "forecast.csv"), gphamil.load(tmp_path / "fit.nc")
    assert table.t.min() > 30 and table.t.max() == 60 and "held out" not in result.out
    np.testing.assert_allclose(table["dx/dt_median"], np.cos(table.t), atol=0.05)
    assert fit.noise[0] == pytest.approx(0.015) and fit.model.friction is False


def test_forecast_keeps_the_fit_and_follows_its_flags(earlier, quick):
    before = contents(earlier)
    flags = "--until", 41, "--step", 2, "--level", 0.5, "--seed", 3, "--draws", 190, quick
    assert run("forecast", earlier / "fit.nc", "--out", earlier, *flags).status == 0
    after, table = contents(earlier), pd.read_csv(earlier / "forecast.csv")
    assert after["fit.nc"] == before["fit.nc"] and after["report.html"] != before["report.html"]
    assert table.t.tolist() == [*range(22, 41, 2), 41]
    expected = gphamil.load(earlier / "fit.nc").forecast(table.t, draws=190, seed=3).to_dataframe(0.5)
    np.testing.assert_allclose(table, expected, atol=1e-7)


def test_each_group_is_forecast_under_its_label(tmp_path, quick):
    runs = {"small": (0, 0.5), "=big": (0, 2.0), "late": (100, 1.0)}
    rng, path = np.random.default_rng(0), tmp_path / "runs.csv"
    rows = [
        (label, t + start, size * np.sin(t) + rng.normal(0, 0.01), size * np.cos(t) + rng.normal(0, 0.01))
        for label, (start, size) in runs.items()
        for t in T
    ]
    pd.DataFrame(rows, columns=["run", "t", "q", "p"]).to_csv(path, index=False)
    result = run("fit", path, "--group", "run", "--train-until", 20, "--out", tmp_path, quick)
    assert re.fullmatch(r"warning: the group 'late' .* left out\n", result.err)
    assert re.search(r"small: error .*\n +=big: error ", result.out)
    assert run("forecast", tmp_path / "fit.nc", "--until", 40, "--out", tmp_path / "b", quick).status == 0
    for folder in (tmp_path, tmp_path / "b"):
        table = pd.read_csv(folder / "forecast.csv")
        assert table.columns[-1] == "group" and set(table.group) == {"small", "'=big"}
        size = np.where(table.group == "small", 0.5, 2.0)
        np.testing.assert_allclose(table.q_median, size * np.sin(table.t), atol=0.03)


def test_a_wrapped_rotor_is_forecast_with_angles(tmp_path, quick):
    t = np.linspace(0, 20, 80)
    record = gphamil.systems.pendulum.simulate(t, (0, 2.4)) + np.random.default_rng(0).normal(
        0, 0.02, (80, 2)
    )
    path = save(tmp_path / "rotor.csv", "t,theta,p", t, record[:, 0] % (2 * np.pi), record[:, 1])
    result = run("fit", path, "--angles", "theta", "--train-until", 14, "--out", tmp_path, quick)
    assert "periodic in theta" in result.out and held_out(result.out)[0] < 0.05


@pytest.mark.parametrize(
    ("flags", "angles"),
    [
        ("--q a,b --angles", (0, 1)),
        ("--q a,b --angles b", (1,)),
        ("--q b,a --angles 2", (1,)),
        ("--q 2,3 --angles B", (1,)),
        ("--q 3,2 --angles 3", (0,)),
        ("--q a,b", None),
    ],
)
def test_angles_are_columns_of_the_file(tmp_path, flags, angles):
    path = save(tmp_path / "two.csv", "t,a (rad),b", SPRING.t, SPRING.y)
    options = arguments.parse(["fit", str(path), "--out", "out", *flags.split()])
    assert inputs.model(options, inputs.read(options)).angles == angles


def test_the_readers_options_are_flags(tmp_path, no_fit):
    path = tmp_path / "old.csv"
    path.write_bytes("t;угол\n1;1,234\n2;2,345\n3;3,456\n".encode("cp1251"))
    assert_refused(run("fit", path, "--out", tmp_path), "--decimal")
    options = arguments.parse(["fit", str(path), "--out", "out", "--decimal", ",", "--encoding", "cp1251"])
    (record,) = inputs.read(options).records
    assert record.names[1] == "угол" and record.q[0, 0] == 1.234


def test_names_are_no_formulas(earlier, tmp_path, quick):
    path = save(tmp_path / "odd.csv", "@t,=θ+1,-p;=2", SPRING.t, SPRING.y)
    assert (
        run("fit", path, "--time", 1, "--q", 2, "--p", 3, "--out", earlier, "--overwrite", quick).status == 0
    )
    text = (earlier / "forecast.csv").read_bytes().decode("utf-8")
    assert text.startswith("\ufeff'@t,'=θ+1_median,")
    for delimiter in ",;":
        header = next(csv.reader(io.StringIO(text[1:]), delimiter=delimiter))
        assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in header)
    assert [files._as_text(x) for x in ("-1.5", "x-y", " =1")] == ["-1.5", "x-y", "' =1"]


def test_lost_draws_are_empty_cells_and_a_plain_warning(tmp_path):
    t = np.linspace(0, 3, 40)  # H = p²/2 − 2q³, which reaches infinity at t = 3.6
    path = save(tmp_path / "escape.csv", "t,q,p", t, (3.6 - t) ** -2, 2 * (3.6 - t) ** -3)
    result = run("fit", path, "--out", tmp_path, "--no-backtest")
    assert result.status == 0 and re.fullmatch(r"(warning: .+\n)+", result.err) and "escaped" in result.err
    assert "Do not rely on this forecast" in result.out
    assert (tmp_path / "forecast.csv").read_text().endswith("6.0,,,,,,\n")


def test_the_demo_draws_its_forecast(tmp_path, monkeypatch, quick):
    monkeypatch.chdir(tmp_path)
    result, out = run("demo", quick), tmp_path / "out" / "demo"
    assert result.status == 0 and set(beside_figures(out)) == {*OUTPUT, "forecast.png", "record.csv"}
    red, _, blue, _ = matplotlib.image.imread(out / "forecast.png").T
    assert np.mean(red - blue > 0.1) > 0.01  # the forecast's orange band
    error, coverage = held_out(result.out)
    assert error < 0.5 and coverage > 0.7
    assert gphamil.read_table(out / "record.csv").names == ("t", "theta", "p")


def test_a_measured_pendulum(data_dir, tmp_path, quick):
    path = data_dir / "records" / "real_pend_h_1.txt"
    result = run("fit", path, "--time", 2, "--q", 3, "--p", 4, "--train-until", 50, "--out", tmp_path, quick)
    assert result.status == 0 and beside_figures(tmp_path) == OUTPUT
    assert np.isfinite(held_out(result.out)).all()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--q nothing", ["'nothing'", "'x (m)'"]),
        ("--q x --p 3 --v 3", ["--v", "--p"]),
        ("--q x,", ["--q", "commas"]),
        ("--train-until -1", ["--train-until", "0 to 30"]),
        ("--train-until nan", ["--train-until", "finite"]),
        ("--forecast-until 30", ["--forecast-until", "t = 30"]),
        ("--train-until 20 --forecast-until 10", ["later than --train-until"]),
        ("--level 90", ["--level", "0.9"]),
        ("--draws 1000000", ["--draws", "100,000"]),
        ("--seed -1", ["--seed"]),
        ("--step 1e-9", ["--step", "limit"]),
        ("--noise 0", ["--noise", "positive"]),
        ("--noise 1,2,3", ["--noise", "x, p"]),
        ("--angles p", ["--angles", "positions"]),
        ("--angles 9", ["--angles", "positions"]),
        ("--colour red", ["--colour"]),
    ],
)
def test_bad_flags_are_refused_before_the_fit(spring, earlier, no_fit, flags, words):
    before = contents(earlier)
    assert_refused(run("fit", spring, "--out", earlier, *flags.split()), *words)
    assert contents(earlier) == before


def test_bad_files_are_refused(earlier, tmp_path):
    out = tmp_path / "never"
    assert_refused(run("fit", tmp_path / "absent.csv", "--out", out), "absent.csv")
    assert_refused(run("fit", save(tmp_path / "a.csv", "t,x", T, 0 * T), "--out", out), "constant")
    short = save(tmp_path / "c.csv", "t,x,run", T, SPRING.q, 7 * (T > 29))
    assert_refused(run("fit", short, "--group", "run", "--out", out), "the group '7'")
    (tmp_path / "cut.nc").write_bytes((earlier / "fit.nc").read_bytes()[:2000])
    assert_refused(run("forecast", tmp_path / "cut.nc", "--until", 50, "--out", out), "truncated")
    assert_refused(run("forecast", earlier / "fit.nc", "--until", 10, "--out", out), "--until", "t = 20")
    assert_refused(run(), "command")
    assert not out.exists()


def test_a_bad_output_folder_is_refused_before_the_fit(spring, earlier, tmp_path, monkeypatch, no_fit):
    assert_refused(run("fit", spring, "--out", spring / "below"), "not a folder")
    assert_refused(run("fit", earlier / "forecast.csv", "--out", earlier), "overwrite the input")
    (tmp_path / "report.html").mkdir()
    assert_refused(run("fit", spring, "--out", tmp_path), "report.html", "folder")

    def denied(*_):  # root may write anywhere, so permissions would not do
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(Path, "touch", denied)
    assert_refused(run("fit", spring, "--out", earlier), str(earlier), "Permission denied")


@pytest.mark.parametrize(
    ("fault", "status", "message"),
    [
        (OSError(errno.ENOSPC, "No space left"), 2, ": No space left"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_a_fault_in_the_last_file_leaves_the_earlier_output(
    spring, earlier, monkeypatch, quick, fault, status, message
):
    before, written = contents(earlier), []

    with monkeypatch.context() as patch:  # count the files of such a run
        patch.setattr(os, "fsync", written.append)
        run("fit", spring, "--out", earlier.with_name("count"), quick)
    last, written = len(written), []

    def fsync(descriptor):
        written.append(descriptor)
        if len(written) == last:
            raise fault

    monkeypatch.setattr(os, "fsync", fsync)
    result = run("fit", spring, "--out", earlier, quick)
    assert result.status == status and result.err.endswith(f"{message}\n") and result.err.count("\n") == 1
    assert contents(earlier) == before and "Wrote" not in result.out


def test_a_terminal_gets_progress_which_is_wiped_before_a_warning():
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    with contextlib.redirect_stderr(Terminal()) as screen, Console() as console:
        console.progress("fitting")
        for _ in range(2):
            warnings.warn("the band is a guess", gphamil.FitWarning, stacklevel=1)
    assert re.search(r"\r\[\d+ s\] fitting\r +\rwarning: the band is a guess\n[\r ]*$", screen.getvalue())


def test_a_narrow_encoding_does_not_stop_the_output():
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), "ascii")) as screen:
        Console().say("θ")
    assert screen.buffer.getvalue().strip() == rb"\u03b8"


@pytest.mark.parametrize("words", ["--help", "fit --help", "--version"])
def test_help_imports_nothing_heavy(words):
    result = python("-X", "importtime", "-m", "gphamil", *words.split())
    assert result.returncode == 0 and "gphamil" in result.stdout
    assert "argparse" in result.stderr and not re.search(
        r"\| +(numpy|jax|matplotlib|pandas)$", result.stderr, re.M
    )


@pytest.mark.slow
def test_a_new_process_reads_compiled_code_and_repairs_a_damaged_cache(earlier, tmp_path):
    def forecast():
        words = (
            "forecast",
            earlier / "fit.nc",
            "--until",
            4000,
            "--draws",
            32,
            "--out",
            earlier,
            "--no-backtest",
        )
        result = python("-m", "gphamil", *words, XDG_CACHE_HOME=str(tmp_path))
        assert (result.returncode, result.stderr) == (0, "")
        entries = {path: path.stat().st_size for path in (tmp_path / "gphamil").glob("*solve*-cache")}
        return (earlier / "forecast.csv").read_bytes(), entries

    table, entries = forecast()
    assert entries and forecast() == (table, entries)
    for path in entries:
        path.write_bytes(path.read_bytes()[:100])
    repaired = forecast()
    assert repaired[0] == table and 100 not in repaired[1].values()


def test_the_cache_may_be_unwritable(spring, earlier, monkeypatch, quick):
    monkeypatch.setenv("XDG_CACHE_HOME", str(spring / "below a file"))
    result = run("forecast", earlier / "fit.nc", "--until", 25, "--out", earlier, quick)
    assert (result.status, result.err) == (0, "")


def test_a_remote_cache_is_left_to_jax(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", "gs://bucket/cache")
    before = jax.config.jax_compilation_cache_dir
    cache.keep_compiled_code()
    assert (jax.config.jax_compilation_cache_dir, list(tmp_path.iterdir())) == (before, [])


def test_a_raw_file_of_a_bob_needs_no_flag_and_each_decision_can_be_overridden(tmp_path):
    t = np.arange(0, 70, 0.2)
    angle = np.where(t < 62, 0.9 * np.cos(np.maximum(t - 6, 0)), 0)
    x, y = np.array([np.sin(angle), -np.cos(angle)]) + np.random.default_rng(0).normal(0, 0.003, (2, len(t)))
    path = save(tmp_path / "bob.csv", "t,x,y", t, x, y)
    result = run("fit", path, "--train-until", 40, "--out", tmp_path, "--no-backtest")
    assert "not yet released" in result.out and "(x, y) moves on a circle" in result.out
    assert "held-out row(s) are not scored" in result.err and held_out(result.out)[0] < 0.05
    assert (tmp_path / "forecast.csv").read_text().startswith("t,x_median,x_low,x_high,y_median")
    assert "not yet released" in (tmp_path / "report.html").read_text(encoding="utf-8")

    options = arguments.parse(f"fit {path} --out . --from 9 --no-crop --dof 2 --degrees".split())
    model = inputs.model(options, inputs.read(options))
    assert (model.start, model.crop, model.dof, model.degrees) == (9, False, 2, True)
