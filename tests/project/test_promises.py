"""What was released keeps working: the examples of its user docs, its tutorials, its flags and its saved fits."""

import json
import re
import shlex
import subprocess
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from test_manual import PAGES, examples

import gphamil
from gphamil._cli import arguments
from gphamil._storage.netcdf import FORMAT_VERSION

ROOT = Path(__file__).parents[2]
SAVED = ROOT / "tests" / "saved"
RELEASES = ["8bcdbe9", "0c8c06b"]
# Version 1 widened the draws of these beyond their posterior, by this mean of the factors that their files hold.
INFLATED = {"v1_correlated": 1.137, "v1_model_error": 1.168}
FITS = sorted(file.stem for file in SAVED.glob("v*.nc"))


def git(*words):
    return subprocess.run(["git", *words], cwd=ROOT, capture_output=True, encoding="utf-8").stdout


def released_programs():
    """The examples of each release's user docs, and its tutorials, unless today's are the same word for word."""
    seen = {
        program(file.name, file.read_text(encoding="utf-8"))
        for file in [*PAGES, *ROOT.glob("tutorials/*.py")]
    }
    for release in RELEASES:
        for file in git("ls-tree", "--name-only", release, "README.md", "docs/", "tutorials/").split():
            for_users = file.endswith((".md", ".py")) and file not in ("docs/architecture.md", "docs/conf.py")
            if for_users and (code := program(file, git("show", f"{release}:{file}"))) and code not in seen:
                seen.add(code)
                yield pytest.param(code, id=f"{release}:{file}")


def program(name, text):
    return text if name.endswith(".py") else "\n".join(examples(text))


@pytest.mark.manual
@pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")  # ArviZ, of few draws
@pytest.mark.filterwarnings("ignore:.*(leaves the region|draws escaped):gphamil.FitWarning")  # as one shows
@pytest.mark.parametrize("code", list(released_programs()))
def test_released_examples_and_tutorials_still_run(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", lambda: None)
    exec(compile(code, "released", "exec"), {"__name__": "__main__"})


@pytest.mark.parametrize("release", RELEASES)
def test_released_commands_and_flags_are_still_known(release, capsys):
    if not (page := git("show", f"{release}:docs/cli.md")):
        pytest.skip("this copy of the project has no history")
    for line in re.findall(r"^gphamil (.+)", page, re.MULTILINE):
        arguments.parse(shlex.split(line))
    for words in ("--help", "fit --help", "forecast --help"):
        with pytest.raises(SystemExit):
            arguments.parse(words.split())
    flags = re.compile(r"--[a-z][a-z-]*")
    assert set(flags.findall(page)) <= set(flags.findall(capsys.readouterr().out))


def test_every_format_version_has_saved_fits():
    assert {name.split("_")[0] for name in FITS} == {f"v{n + 1}" for n in range(FORMAT_VERSION)}


@pytest.mark.parametrize("name", FITS)
@pytest.mark.filterwarnings("ignore::gphamil.FitWarning")
def test_saved_fits_open_with_the_same_path_and_bands_no_narrower(name, tmp_path):
    """The files in saved/ are never written again; each has beside it what it predicted when it was made."""
    gphamil.load(SAVED / f"{name}.nc").save(
        tmp_path / "again.nc"
    )  # so that it also survives the present format
    fit, then = gphamil.load(tmp_path / "again.nc"), json.loads((SAVED / f"{name}.json").read_text())
    exact = 3e-5 if name == "v1_correlated" else 1e-5  # the next test shows that the release erred by 2e-5
    inputs = {key: then[key] for key in ("u", "input_times") if key in then}
    np.testing.assert_allclose(fit.simulate(then["t"], **inputs), then["simulate"], atol=exact)
    np.testing.assert_allclose(fit.hamiltonian(then["simulate"]), then["hamiltonian"], atol=1e-7)
    np.testing.assert_allclose(fit.noise, then["noise"])
    if "width" in then:
        np.testing.assert_allclose([damper.value for damper in fit.damping()], then["damping"])
        assert fit.log_evidence == pytest.approx(then["log_evidence"])
        least = 0.97 / INFLATED.get(name, 1.0)
        seeds = range(
            8 if fit._posterior.best.has_process_noise else 1
        )  # the kicks differ with the solver's step
        for key, start in (("width", {}), ("width_from_y0", {"y0": then["y0"], "t0": fit.records[0].t[-1]})):
            bands = [fit.forecast(then["t"], seed=seed, **start).band() for seed in seeds]
            assert np.mean([(high - low) / then[key] for low, high in bands]) > least, key
    spreads = [fit.smooth(fit.records[0].t[:3], 400, seed).samples.std(0) for seed in range(3)]
    np.testing.assert_allclose(np.median(spreads, 0), then["spread"], rtol=0.25)  # the draws have heavy tails


@pytest.mark.filterwarnings("ignore::gphamil.FitWarning")
def test_a_saved_fit_with_process_noise_is_simulated_more_exactly_than_when_it_was_made():
    fit, then = (
        gphamil.load(SAVED / "v1_correlated.nc"),
        json.loads((SAVED / "v1_correlated.json").read_text()),
    )
    span = fit.records[0].t[-1], then["t"][-1]
    start = fit.reconstruct(span[:1])[0]
    exact = solve_ivp(
        lambda _, y: fit.vector_field(y), span, start, "DOP853", then["t"], rtol=1e-10, atol=1e-11
    )
    assert (
        np.abs(fit.simulate(then["t"]) - exact.y.T).max() < 2e-6 < np.abs(then["simulate"] - exact.y.T).max()
    )
