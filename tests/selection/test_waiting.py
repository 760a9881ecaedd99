"""What a long fit shows, its time budget, and work that should not depend on how close the rows are."""

import io
import itertools
import sys
import time
import tracemalloc

import distributed
import numpy as np
import pytest
import scipy.signal
from trials import noisy

import gphamil
from gphamil import FitWarning, Model, Trajectory
from gphamil._inference.evidence import Evidence
from gphamil._inference.lbfgs import iteration
from gphamil._model.forces.damper import dampers
from gphamil._model.linearization import Linearization
from gphamil._model.path.grid import TimeGrid
from gphamil._preprocess.periodogram import Spectrum
from gphamil._selection import fitting, hyperparameters, loop, modes, screening
from gphamil._selection.candidates import Candidates, Proposer
from gphamil._selection.mode_candidates import mode_candidates
from gphamil._selection.monitor import Monitor
from gphamil._selection.scaling import scale
from gphamil._selection.settings import SearchSettings
from gphamil._selection.transfer import transfer
from gphamil._simulate.rollout import Steps

T = np.linspace(0, 30, 90)
RECORD = gphamil.systems.pendulum.observe(T, [1.5, 0], noise=0.01)


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.fixture
def slow_clock(monkeypatch):
    """A second passes at each look."""
    monkeypatch.setattr(time, "monotonic", itertools.count().__next__)
    monkeypatch.setattr("tqdm.std.time", itertools.count().__next__)


@pytest.mark.parametrize(
    ("name", "stream"), [("stderr", Terminal), ("stdout", Notebook), ("stderr", io.StringIO)]
)
def test_a_long_fit_shows_its_stages_where_someone_watches(name, stream, slow_clock, monkeypatch):
    monkeypatch.setattr(sys, name, shown := stream())
    gphamil.fit(RECORD)
    lines = [line.strip() for line in shown.getvalue().split("\r")]
    if stream is io.StringIO:
        assert lines == [""]
    else:
        assert any(line.endswith(" s] the final MAP") for line in lines)
        assert lines[-2:] == ["", ""]
        assert int(lines[1][1:].split()[0]) >= 3


@pytest.mark.parametrize("known", [None, "-k*cos(q)"])
def test_a_budget_ends_the_search_and_the_fit_says_so_for_good(known, slow_clock, tmp_path):
    short, whole = [], []
    assert not gphamil.fit(RECORD, Model(known=known), progress=whole.append, time_budget=1e6).warnings
    with pytest.warns(FitWarning, match="time budget ran out"):
        fit = gphamil.fit(RECORD, Model(known=known), progress=short.append, time_budget=1)
    assert len(short) < 0.7 * len(whole)
    assert bool(fit.parameters()) == bool(known)
    np.testing.assert_allclose(fit.reconstruct(T), RECORD.y, atol=0.06)
    fit.save(tmp_path / "fit.nc")
    with pytest.warns(FitWarning, match="time budget ran out"):
        gphamil.load(tmp_path / "fit.nc")
    with pytest.raises(ValueError, match="time_budget must be positive"):
        gphamil.fit(RECORD, time_budget=0)


@pytest.mark.filterwarnings("ignore::gphamil.FitWarning")
def test_the_solvers_step_follows_the_motion_and_not_close_rows(monkeypatch):
    t, starts = 0.001 * np.arange(3), np.random.default_rng(0).uniform(-1, 1, (40, 2))
    fit = gphamil.fit([Trajectory(t, *gphamil.systems.ALL["duffing"].simulate(t, y).T) for y in starts])
    steps, run = [], Steps.run
    monkeypatch.setattr(
        Steps,
        "run",
        lambda self, z, lags, *a, **k: steps.append(len(lags)) or run(self, z, lags, *a, **k),
    )
    later = np.linspace(0, 15, 50)
    forecast = fit.forecast(later, y0=[0.8, 0])
    assert sum(steps) < 3000
    np.testing.assert_allclose(
        forecast.median, gphamil.systems.ALL["duffing"].simulate(later, [0.8, 0]), atol=0.02
    )


def test_a_decays_large_first_oscillations_do_not_shorten_the_solvers_step():
    fit = gphamil.fit(Trajectory(T, noisy(np.exp(-0.1 * T) * np.cos(T), 0.002)))
    assert (
        1 <= fit._posterior.best.fastest_rate / fit._posterior.frame.time < 1.5
    )  # its largest slope is over 3


@pytest.mark.slow
def test_the_screen_dismisses_only_what_a_whole_fit_would_lose_with(monkeypatch):
    margins, t = [], np.linspace(0, 400, 1200)

    def checked(candidates, begun, start):
        if rough := screening.dismissed(candidates, begun, start):
            margins.append(
                candidates.score(fitting.fit_structure(begun, candidates.settings)[0])
                - candidates.score(start)
            )
        return rough

    monkeypatch.setattr(loop, "dismissed", checked)
    x = np.exp(-0.004 * t) * np.cos(t)
    assert "sensor nonlinearity" in repr(gphamil.fit(Trajectory(t, noisy(x + 0.08 * x**2, 0.01))))
    assert len(margins) >= 2
    assert max(margins) < 0


def test_the_periodogram_of_a_long_record_is_lomb_and_scargles_in_little_memory():
    rng = np.random.default_rng(0)
    t = np.sort(rng.uniform(0, 2000, 8000))
    y = noisy(0.2 * np.cos(2.345 * t) + 0.1 * np.sin(0.77 * t), 0.5)[:, None]
    tracemalloc.start()
    spectrum = Spectrum(t, y, np.zeros(1, bool), 6.0)
    found, peak = spectrum.peaks(y - y.mean())[:2], tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150e6  # a table of all its waves takes 1.2e9
    for rate, truth in zip(found, (2.345, 0.77), strict=True):
        near = spectrum.grid[np.abs(spectrum.grid - truth) < 0.02]
        assert rate == near[scipy.signal.lombscargle(t, y[:, 0] - y.mean(), near).argmax()]


@pytest.mark.parametrize("columns", [1, 3, 6, 60])
@pytest.mark.parametrize("order", [np.sort, np.asarray])
def test_products_with_the_time_features_are_those_of_the_dense_matrix(columns, order):
    rng, grid = np.random.default_rng(0), TimeGrid.uniform(0.5, 1.0, np.array([[0.0, 20.0]]))
    design = grid.at(t := order(rng.uniform(0, 20, 300)), 0)
    dense = (2 * np.pi) ** -0.25 * np.exp(-((t[:, None] / 0.5 - (np.arange(grid.centres) - 8) / 2) ** 2))
    u, values = rng.normal(size=(grid.centres, columns)), rng.normal(size=(300, columns))
    np.testing.assert_allclose(design @ u, dense @ u, atol=1e-7)
    np.testing.assert_allclose(design.transposed(values), dense.T @ values, atol=1e-7)


def test_a_fit_whose_outliers_go_in_and_out_ends_early(monkeypatch):
    """The hyperparameters are made to alternate, and so never settle."""
    best = gphamil.fit(RECORD)._posterior.best
    settings, rounds = SearchSettings.of(scale([RECORD], Model()), Model()), []

    def alternating(evidence, *_):
        rounds.append(o := evidence.objective)
        noise = o.noise * 1.5 ** (-1) ** len(rounds)
        return hyperparameters.Update(o.replace(noise=noise), False, False, 100.0, 50.0)

    monkeypatch.setattr(hyperparameters, "update", alternating)
    fitting.fit_structure(best, settings)
    assert 2 < len(rounds) < 8


def test_a_step_is_judged_under_the_amplitudes_that_it_was_made_for():
    """A part's amplitude is far too large. Tuning shrinks it, which raises the objective at the same point."""
    best = gphamil.fit(RECORD)._posterior.best
    linearization = Linearization(
        best.objective.replace(prior_scales=1e3 * best.objective.prior_scales), best.x
    )
    evidence = Evidence(linearization, tune=True)
    in_new_run = Linearization(evidence.objective, best.x)
    assert evidence.linearization.value == pytest.approx(in_new_run.value, abs=1e-9)
    assert in_new_run.value > linearization.value + 0.1
    np.testing.assert_allclose(evidence.linearization.gradient, in_new_run.gradient, atol=1e-9)
    assert iteration(evidence.objective, evidence.linearization, evidence.factor)[1] == 1


def counted_rounds(monkeypatch):
    updates, update = [], hyperparameters.update
    monkeypatch.setattr(hyperparameters, "update", lambda *a: updates.append(update(*a)) or updates[-1])
    return updates


def test_a_form_that_is_far_behind_is_given_up_after_one_round(monkeypatch):
    best, settings = gphamil.fit(RECORD)._posterior.best, SearchSettings.of(scale([RECORD], Model()), Model())
    begun, updates = transfer(best.structure, best, settings, 1.0), counted_rounds(monkeypatch)
    fitting.fit_structure(begun, settings, margin=lambda _: -1e3)
    assert len(updates) == 1
    fitting.fit_structure(begun, settings, margin=lambda _: -3.0)
    assert len(updates) > 2


def test_a_fault_in_the_trial_of_a_hidden_mode_is_not_taken_for_no_mode(monkeypatch):
    def broken(*_):
        raise ValueError("operands could not be broadcast together")

    monkeypatch.setattr(modes, "start", broken)
    monkeypatch.setattr(modes, "settle", broken)
    with pytest.raises(ValueError, match="broadcast"):
        gphamil.fit(Trajectory(T, noisy(np.cos(T) + 0.5 * np.cos(2.3 * T))))


def test_a_change_that_lost_by_far_waits_for_as_large_a_gain():
    record = Trajectory(T, noisy(np.exp(-0.1 * T) * np.cos(T), 0.002))
    best, candidates = (
        gphamil.fit(record)._posterior.best,
        Candidates(SearchSettings.of(scale([record], Model()), Model()), []),
    )

    class Dry(Proposer):
        def proposals(self, candidates):
            yield candidates.best.structure.replacing("friction", dampers(candidates.frame, ["dry"]))

    def is_fitted_after(gain):
        candidates.keep(best.replace(log_evidence=best.log_evidence + gain))
        candidates.tried.clear()  # as if another change had made the form a new one
        loop.explore(candidates, [Dry()], Monitor((stages := []).append))
        return bool(stages)

    assert [is_fitted_after(gain) for gain in (0, 5, 1e5)] == [True, False, True]


@pytest.mark.slow
def test_short_clean_runs_get_a_finer_grid_rather_than_an_error_of_the_model():
    chain = gphamil.systems.System("chain", gphamil.systems.ALL["fput_8"].energy, (0.0,) * 8)
    t, starts = np.linspace(0, 25, 100), 0.3 * np.random.default_rng(0).normal(size=(5, 8))
    fit = gphamil.fit([chain.observe(t, y0) for y0 in starts], progress=(stages := []).append)
    assert len(stages) < 10
    assert not fit._posterior.best.has_process_noise
    np.testing.assert_allclose(fit.simulate([50.0])[0], chain.simulate([0, 50.0], starts[0])[1], atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("on_dask", [False, True])
def test_fit_many_takes_every_kind_of_record(on_dask):
    q = np.exp(-0.03 * T) * np.cos(T) + 0.01 * np.random.default_rng(0).normal(size=len(T))
    records = [
        Trajectory(T, a=q),
        Trajectory(T, v=q),
        Trajectory(T, q, sd=np.full(len(T), 0.01)),
        Trajectory(T, q - np.cos(2 * T) / 3, u=np.cos(2 * T)),
    ]
    model = Model(known="k*(q - c)**2/2; c = 0")
    if on_dask:
        with distributed.Client(n_workers=1, threads_per_worker=1, dashboard_address=None) as client:
            fits = gphamil.fit_many(records, model, executor=client)
    else:
        fits = gphamil.fit_many(records, model, jobs=2)
    assert len(fits) == len(records)
    for fit in fits:
        assert fit.parameters()["k"].value == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(("growth", "stages"), [(0.0, range(48, 52)), (4.0, range(28, 35))])
def test_a_budget_keeps_time_back_for_the_whole_record(growth, stages, slow_clock):
    """Each stage takes two seconds, and the last fits take five stages for each unit of growth."""
    monitor, count = Monitor(lambda stage: None, 100), 0
    monitor.growth = growth
    while not monitor.out_of_time():
        monitor("a stage")
        count += 1
    assert count in stages


@pytest.mark.filterwarnings("ignore::gphamil.FitWarning")
def test_a_drive_that_leaves_process_noise_is_tried_as_a_mode():
    t = np.linspace(0, 60, 400)
    q = np.exp(-t / 25) * np.cos(t + (t / 40) ** 2) + 0.3 * np.cos(2.7 * t)
    e = gphamil.fit(Trajectory(t, noisy(q, 0.01)), Model(dof=1, drive=True))._posterior.best
    times, frame = e.objective.grid.collocation, e.objective.features.frame
    first = mode_candidates(e.replace(has_process_noise=True), times, 2, forced=False)[0]
    [states] = first.initial_path.states
    np.testing.assert_allclose(
        frame.scale[0] * states[:, 1], 0.3 * np.cos(2.7 * frame.time * times[0]), atol=0.05
    )
