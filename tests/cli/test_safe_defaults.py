"""Under default settings nothing of the user's is replaced, leaked or lost, and no unit is ignored."""

import contextlib
import errno
import io
import json
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5netcdf
import numpy as np
import pandas as pd
import psutil
import pytest
import sympy
from commands import assert_refused, contents, python, run, save
from numpy.testing import assert_allclose
from scipy.integrate import odeint

import gphamil
from gphamil import Model, Trajectory
from gphamil._cli import shell
from gphamil._cli.output import Output

SAVED = Path(__file__).parent.parent / "saved"
T = np.arange(100) / 10
RATE = 2j * np.pi - 0.1257


def ring(t, order=0, noise=0.01, seed=0):
    """A decay of period 1 and Q 25, or a derivative of it, with noise in proportion."""
    errors = noise * abs(RATE) ** order * np.random.default_rng(seed + order).normal(size=len(t))
    return (RATE**order * np.exp(RATE * t)).real + errors


@pytest.fixture
def table(tmp_path):
    return save(tmp_path / "a.csv", "t,x", T, ring(T))


@pytest.fixture
def out(table, tmp_path, quick):
    assert run("fit", table, "--out", tmp_path / "out", quick).status == 0
    return tmp_path / "out"


def test_a_rerun_replaces_its_own_files(table, out, quick):
    before = contents(out)
    assert run("fit", table, "--out", out, "--seed", 1, quick).status == 0
    assert run("forecast", out / "fit.nc", "--until", 30, "--out", out, quick).status == 0
    assert run("fit", table, "--out", out, quick).status == 0
    assert contents(out).keys() == before.keys() and contents(out)["forecast.csv"] == before["forecast.csv"]


def test_the_results_of_another_input_and_edited_results_stay(table, out, tmp_path, no_fit):
    other, before = save(tmp_path / "b.csv", "t,x", T, ring(T)), contents(out)
    assert_refused(run("fit", other, "--out", out), "fit.nc", "report.html", "--overwrite")
    assert_refused(run("forecast", SAVED / "v2_canonical.nc", "--until", 99, "--out", out), "--overwrite")
    assert contents(out) == before
    (out / "forecast.csv").write_bytes(before["forecast.csv"] + b"my remark\n")
    assert_refused(run("fit", table, "--out", out), "forecast.csv", "--overwrite")


def test_a_file_of_the_same_name_in_another_folder_is_another_input(table, out, tmp_path, no_fit):
    (tmp_path / "day2").mkdir()
    other = save(tmp_path / "day2" / table.name, "t,x", T, ring(T, seed=1))
    assert_refused(run("fit", other, "--out", out), "fit.nc", "--overwrite")


def test_the_users_own_files_are_replaced_only_on_request(table, tmp_path, quick):
    for name in ("record.csv", "report.html"):
        (tmp_path / name).write_text("mine")
    assert_refused(run("demo", "--out", tmp_path), "record.csv", "report.html", "--overwrite")
    assert run("fit", table, "--out", tmp_path, "--overwrite", quick).status == 0
    assert [(tmp_path / name).read_text() == "mine" for name in ("record.csv", "report.html")] == [
        True,
        False,
    ]


def test_a_file_that_appears_during_the_fit_stays(tmp_path):
    (output := Output(tmp_path, "a.csv")).check(["report.html"])
    (tmp_path / "report.html").write_text("mine")
    [name] = output.write({"report.html": b"new"})
    assert [(tmp_path / x).read_text() for x in ("report.html", name)] == ["mine", "new"]


def test_an_input_is_never_replaced(table, out, no_fit):
    (link := out.parent / "link.csv").symlink_to(out / "forecast.csv")
    for future in (out / "forecast.csv", link):
        for words in (("fit", table, "--input", "x"), ("forecast", out / "fit.nc", "--until", 30)):
            assert_refused(
                run(*words, "--future", future, "--out", out, "--overwrite"), "overwrite the input"
            )


def test_no_output_holds_a_folder(tmp_path):
    (folder := tmp_path / "CLIENT").mkdir()
    force = np.sin(3 * T) + np.sin(8 * T)
    path = save(folder / "run.csv", "t,x,F", T, ring(T) + 0.3 * np.sin(3 * T) - 0.4 * np.sin(8 * T), force)
    (future := folder / "later.csv").write_text("t,F\n,0\n" + "".join(f"{t:.1f},0\n" for t in T[:20] + 10))
    result = run("fit", path, "--input", "F", f"--future={future}", "--out", folder, "--no-backtest")
    assert result.status == 0 and "later.csv: Left out row 2" in result.err
    for name, content in contents(folder).items():
        assert b"CLIENT" not in content and tmp_path.name.encode() not in content, name
    assert "gphamil fit run.csv --input F --future=later.csv --out . " in (folder / "report.html").read_text()


def test_what_the_reader_and_the_held_out_rows_found_is_saved_with_the_fit(tmp_path):
    t = np.arange(150) / 10
    path = save(tmp_path / "a.csv", "t,x", t, ring(np.where(t > 10, 10 + 1.01 * (t - 10), t)))
    path.write_text(path.read_text() + ",0.5\n")
    first = run("fit", path, "--train-until", 10, "--out", tmp_path, "--no-backtest")
    gphamil.load(tmp_path / "fit.nc").save(tmp_path / "copy.nc")
    again = run(
        "forecast", tmp_path / "copy.nc", "--until", 14.9, "--level", 0.5, "--out", tmp_path, "--no-backtest"
    )
    assert all("The band may be too narrow" in x.out for x in (first, again))
    scores = [re.search(r"held out +error \S+, coverage .*", x.out)[0] for x in (first, again)]
    assert scores[0] == scores[1] and "90%" in scores[0]
    assert "values but no time" in first.err and again.err == first.err
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(
        text in report for text in ("too narrow", "values but no time", "Took column", "Held-out rows")
    )


def test_two_runs_in_one_column_are_fitted_as_two(tmp_path, quick):
    path = save(tmp_path / "a.csv", "t,x", np.r_[T, T], np.r_[ring(T), 0.7 * ring(T, seed=5)])
    assert run("fit", path, "--out", tmp_path, quick).status == 0
    fit = gphamil.load(tmp_path / "fit.nc")
    assert len(fit.records) == 2 and fit.noise[0] < 0.012


@pytest.mark.slow
def test_a_long_table_resolves_the_motion_or_is_refused_and_keeps_the_fit(tmp_path, quick):
    path = save(tmp_path / "a.csv", "t,x", T, np.cos(2 * np.pi * T))
    assert run("fit", path, "--forecast-until", 10_010, "--draws", 20, "--out", tmp_path, quick).status == 0
    table = pd.read_csv(tmp_path / "forecast.csv")
    assert np.diff(table.t).max() < 0.13 and np.ptp(table.x_median[-10:]) > 1.8
    assert_refused(run("fit", path, "--forecast-until", 2e5, "--out", tmp_path / "b"), "--step", "fit.nc")
    assert gphamil.load(tmp_path / "b" / "fit.nc").converged


@pytest.mark.parametrize(
    ("units", "per_second", "sizes"),
    [
        (("s", "mm", "m/s^2"), 1, {"q": 10, "a": 0.01}),
        (("s", "m", "g"), 1, {"q": 0.01, "a": 0.01 / 9.80665}),
        (("ms", "m", "m/s"), 1000, {"q": 0.01, "v": 0.01}),
        (("ms", "mm/s", "g"), 1000, {"v": 10, "a": 0.01 / 9.80665}),
        (("s", "deg", "rad/s"), 1, {"q": 5, "v": np.radians(5)}),
    ],
)
def test_sensors_in_other_units_are_converted_and_come_back_in_their_own(units, per_second, sizes):
    readings = {kind: size * ring(T, "qva".index(kind)) for kind, size in sizes.items()}
    fit = gphamil.fit(Trajectory(per_second * T, **readings, units=units))
    [mode] = fit.modes()
    assert mode.period.value == pytest.approx(per_second, rel=0.002) and "set aside" not in fit.summary()
    forecast = fit.forecast(per_second * (T + 10)).readings
    for kind, size in sizes.items():
        j = "qva".index(kind)
        truth = size * ring(T + 10, j, noise=0)
        assert_allclose(forecast.median[:, j], truth, atol=0.1 * np.abs(truth).max())
        assert fit.noise[j] == pytest.approx(0.01 * size * abs(RATE) ** j, rel=0.25)


def test_sensors_whose_units_cannot_be_converted_are_refused():
    with pytest.raises(
        ValueError, match=r"a is no derivative of q, for m/s\^2 cannot be converted to px per s"
    ):
        gphamil.fit(Trajectory(T, ring(T), a=ring(T, 2), units=("s", "px", "m/s^2")))


def test_further_records_are_converted_to_the_first_ones_units():
    metres = Trajectory(T, ring(T), units=("s", "m"))
    fit = gphamil.fit([metres, Trajectory(1000 * T, 700 * ring(T, seed=5), units=("ms", "mm"))])
    assert fit.modes(trajectory=1)[0].period.value == pytest.approx(1, rel=0.002) and not fit.warnings
    later = Trajectory(T + 10, 1000 * ring(T + 10), units=("s", "mm"))
    assert fit.forecast(later.t).score(later).error < 0.05
    assert_allclose(
        fit.simulate(later.t[20:40], after=later[:20])[:, 0], ring(later.t[20:40], noise=0), atol=0.03
    )
    with pytest.raises(ValueError, match="V cannot be converted to m"):
        gphamil.fit([metres, Trajectory(T, ring(T), units=("s", "V"))])


def pendulum(start, noise, seed=0):
    t = np.arange(120) / 10
    angle = odeint(lambda y, _: [y[1], -12.2625 * np.sin(y[0]) - 0.1 * y[1]], [start, 0], t, rtol=1e-10)[:, 0]
    return t, angle + noise * start * np.random.default_rng(seed).normal(size=120)


@pytest.mark.parametrize(
    ("start", "degrees"), [(3, True), (1.5, True), (0.8, True), (45, False), (150, False)]
)
def test_an_angle_without_a_unit_is_in_the_one_that_its_formula_explains(start, degrees):
    t, angle = pendulum(np.radians(start), 0.01)
    record = Trajectory(t, np.degrees(angle) if degrees else angle, names=("t", "theta"))
    fit = gphamil.fit(record, Model(known="-g/L*cos(theta); L = 0.8"))
    assert fit.parameters()["g"].value == pytest.approx(9.81, rel=0.003) and fit.formula_is_enough
    assert ("in degrees" in fit.summary()) == degrees


@pytest.mark.parametrize("known", [None, "-g/L*cos(theta); L = 0.8"])
def test_exports_are_in_the_columns_units_and_run_as_code(known):
    t, angle = pendulum(1.0, 0.003)
    fit = gphamil.fit(Trajectory(t, np.degrees(angle), names=("t", "theta")), Model(known=known, angles=True))
    states, h = np.array([[0.0, 0.0], [40.0, 10.0], [-20.0, 150.0]]), fit.equation().sympy("H")
    values = eval(
        str(h), {"cos": np.cos, "sin": np.sin, "pi": np.pi, "theta": states[:, 0], "theta_dot": states[:, 1]}
    )
    assert_allclose(values - values[0], fit.hamiltonian(states) - fit.hamiltonian(states[0]), rtol=1e-6)
    time = sympy.Symbol("t")
    motion, theta = fit.equation().sympy()[1], sympy.Function("theta")(time)
    [acceleration] = sympy.solve(motion, theta.diff(time, 2))
    value = acceleration.subs(theta.diff(time), 10.0).subs(theta, 40.0)
    assert float(value) == pytest.approx(fit.vector_field(states[1])[1], rel=1e-3)


@pytest.mark.parametrize("name", ["vertical", "x pos", "lambda", "2nd arm", "hat_bar"])
def test_any_name_is_a_symbol_in_code_and_text_in_latex(name):
    equation = gphamil.fit(Trajectory(T, ring(T), names=("t", name))).equation()
    h = equation.sympy("H")
    ones = dict.fromkeys(h.free_symbols, 1)
    assert len(ones) == 2 and eval(str(h), {x.name: 1 for x in ones}) == pytest.approx(float(h.subs(ones)))
    text = r"\lambda" if name == "lambda" else "\\text{" + name.replace("_", "\\_") + "}"
    assert text in equation.latex()


@pytest.mark.parametrize("seed", range(3))
def test_an_inputs_gain_is_never_assumed(seed):
    t = 0.3 * np.arange(200)
    x = (0.5 / (1 - 0.49 + 0.07j) * np.exp(0.7j * t)).real + 0.01 * np.random.default_rng(seed).normal(
        size=200
    )
    with pytest.warns(gphamil.FitWarning, match="cannot tell the input's gain"):
        fit = gphamil.fit(Trajectory(t, x, u=np.cos(0.7 * t)))
    period, [gain] = fit.modes()[0].period, fit.forcing().values()
    assert period.low < 2 * np.pi < period.high and gain.low < 0.5 < gain.high


@pytest.mark.filterwarnings("ignore::gphamil.FitWarning")
def test_a_fit_that_another_process_has_open_for_writing(tmp_path):
    (path := tmp_path / "fit.nc").write_bytes((SAVED / "v2_canonical.nc").read_bytes())
    code = "import h5py, sys; file = h5py.File(sys.argv[1], 'a'); print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", code, path], stdin=-1, stdout=-1) as holder:
        holder.stdout.readline()
        try:
            assert gphamil.load(path).records
        finally:
            holder.communicate(b"\n")


def test_the_labels_of_a_released_fits_groups_are_kept(tmp_path, quick):
    (path := tmp_path / "fit.nc").write_bytes((SAVED / "v1_two_records.nc").read_bytes())
    with h5netcdf.File(path, "a") as file:
        file.attrs["groups"] = json.dumps(["left", "right"])
    assert run("forecast", path, "--until", 200, "--out", tmp_path, quick).status == 0
    assert set(pd.read_csv(tmp_path / "forecast.csv").group) == {"left", "right"}


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["module://absent.backend_inline", "inline"])
def test_a_notebooks_backend_is_ignored(table, tmp_path, backend):
    done = python("-m", "gphamil", "fit", table, "--out", tmp_path, "--no-backtest", MPLBACKEND=backend)
    assert (done.returncode, done.stderr) == (0, "") and (tmp_path / "report.html").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        ["-m", "gphamil", "demo"],
        ["-c", "import gphamil, time; list(gphamil.sweep(time.sleep, [600, 600], jobs=2))"],
    ],
)
@pytest.mark.parametrize("patience", [1.0, 2.5])
def test_no_process_outlives_sigterm(tmp_path, words, patience):
    with subprocess.Popen([sys.executable, *words], cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        time.sleep(patience)
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(signal.SIGTERM)
    _, alive = psutil.wait_procs(children, timeout=30)
    assert [child for child in alive if child.status() != psutil.STATUS_ZOMBIE] == []


def test_a_missing_drive_and_a_locked_file_stop_the_command_before_the_fit(table, out, monkeypatch, no_fit):
    def locked(path, mode="r", *more, open=Path.open, **options):
        if path.name == "forecast.csv" and "+" in mode:
            raise PermissionError(errno.EACCES, "Permission denied")
        return open(path, mode, *more, **options)

    monkeypatch.setattr(Path, "open", locked)
    assert_refused(run("fit", table, "--out", out), "forecast.csv", "has it open")
    monkeypatch.setattr(os.path, "lexists", lambda _: False)
    assert_refused(run("fit", table, "--out", "Z:/results"), "no such drive")


def test_a_closed_pipe_costs_no_result(table, tmp_path, quick):
    class Closed(io.StringIO):
        def write(self, text):
            raise OSError(errno.EINVAL, "Invalid argument")

    with contextlib.redirect_stdout(Closed()):
        assert gphamil._cli.main(["fit", str(table), "--out", str(tmp_path), quick]) == 0
    assert (tmp_path / "fit.nc").exists()


def test_a_printed_command_runs_in_any_shell():
    words = ["fit", r"C:\my data\a.csv", "--q", "x (m)", "--v", "a&b", "--known=-g*cos(q); L = 1"]
    line = shell.command_line(words)
    assert line == r'gphamil fit "C:\my data\a.csv" --q "x (m)" --v "a&b" "--known=-g*cos(q); L = 1"'
    for given in (words, ["$HOME", "`id`", 'say "a"', "it's", "end\\", ""]):
        assert shlex.split(shell.command_line(given))[1:] == given
        done = subprocess.run(
            ["sh", "-c", r"printf '%s\n' " + shell.command_line(given)], capture_output=True
        )
        assert done.stdout.decode().splitlines()[1:] == given


@pytest.mark.slow
def test_two_clocks(data_dir, tmp_path, quick):
    result = run("fit", data_dir / "lab2" / "two_clocks.txt", "--train-until", 50, "--out", tmp_path, quick)
    assert float(re.search(r"held out +error (\S+),", result.out)[1]) < 0.05
