"""What was released keeps working: names, arguments, flags, tutorials and saved fits."""

import json
import subprocess
from pathlib import Path

import interface
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gphamil
from gphamil._storage.netcdf import FORMAT_VERSION

ROOT = Path(__file__).parent.parent
SAVED = ROOT / "tests" / "saved"
RELEASES = sorted(file.stem.removeprefix("interface_") for file in SAVED.glob("interface_*.json"))
FITS = sorted(file.stem for file in SAVED.glob("v*.nc"))


@pytest.mark.parametrize("release", RELEASES)
def test_released_names_arguments_and_flags_are_unchanged(release):
    then, now = json.loads((SAVED / f"interface_{release}.json").read_text()), interface.names()
    assert then["flags"].items() <= interface.flags().items()
    assert then["names"].keys() <= now.keys()
    for name, old in then["names"].items():
        if name in ("Fit.forecast", "Fit.simulate"):  # there None means the first record, as 0 did
            old = [[*p[:2], "None"] if p[0] == "trajectory" else p for p in old]
        if name == "Trajectory":  # the positions have become optional
            old = [[*p[:2], "None"] if p[0] == "q" else p for p in old]
        placed = [p for p in old if p[1] != "KEYWORD_ONLY"]
        assert now[name][: len(placed)] == placed, name
        assert all(p in now[name] for p in old), name
        assert all(p in old or p[2] is not None for p in now[name]), (
            f"{name} has a new argument without a default"
        )


@pytest.mark.manual
@pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")  # ArviZ, of few draws
@pytest.mark.filterwarnings("ignore:.*(leaves the region|draws escaped):gphamil.FitWarning")  # as one shows
@pytest.mark.parametrize("release", RELEASES)
def test_released_tutorials_still_run(release, tmp_path, monkeypatch):
    """Those that are still word for word in tutorials/ are run by `make docs`."""

    def git(*words):
        return subprocess.run(["git", *words], cwd=ROOT, capture_output=True, encoding="utf-8").stdout

    if not (files := git("ls-tree", "--name-only", release, "tutorials/").split()):
        pytest.skip("this copy of the project has no history")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", lambda: None)
    present = {file.read_text(encoding="utf-8") for file in (ROOT / "tutorials").glob("*.py")}
    for file in files:
        if (text := git("show", f"{release}:{file}")) not in present:
            exec(compile(text, file, "exec"), {"__name__": "__main__"})
            assert plt.get_fignums()
            plt.close("all")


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
    np.testing.assert_allclose(fit.simulate(then["t"]), then["simulate"], atol=exact)
    np.testing.assert_allclose(fit.hamiltonian(then["simulate"]), then["hamiltonian"], atol=1e-7)
    np.testing.assert_allclose(fit.noise, then["noise"])
    if "width" in then:
        np.testing.assert_allclose([damper.value for damper in fit.damping()], then["damping"])
        assert fit.log_evidence == pytest.approx(then["log_evidence"])
        seeds = range(8 if fit._posterior.best.imperfect else 1)  # the kicks differ with the solver's step
        for key, start in (("width", {}), ("width_from_y0", {"y0": then["y0"], "t0": fit.records[0].t[-1]})):
            bands = [fit.forecast(then["t"], seed=seed, **start).band() for seed in seeds]
            assert np.mean([(high - low) / then[key] for low, high in bands]) > 0.97, key
    spreads = [fit.smooth(fit.records[0].t[:3], 400, seed).samples.std(0) for seed in range(3)]
    np.testing.assert_allclose(np.median(spreads, 0), then["spread"], rtol=0.25)  # the draws have heavy tails


@pytest.mark.filterwarnings("ignore::gphamil.FitWarning")
def test_a_saved_fit_with_model_error_is_simulated_more_exactly_than_when_it_was_made():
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
