"""The pieces of the reproduce script: the plan, the journal, and checks that can fail."""

import numpy as np
import pandas as pd
import pytest

import gphamil
from paper_experiments import checks, experiments, journal, protocol, reproduce, results, tables
from paper_experiments.protocol import Run

PUBLISHED = results.published().set_index(results.CELL).published.to_dict()
PART = ["--parts", "grid", "--systems", "pendulum", "--kernels", "additive", "--sparsities", "0.5"]


def pretend(run, draws=0):
    """Scores with which every check holds."""
    row = {"status": "ok", "note": "", "seconds": 1.0}
    if run.part == "convergence":
        return row | {"fill_distance": 1 / run.size} | dict.fromkeys(("q", "p", "gradient"), run.size**-3.0)
    for variable in protocol.VARIABLES:
        for region in protocol.REGIONS:
            error = {
                "grid": PUBLISHED.get((*run[1:3], run.sparsity, run.method, variable, region), 1.0),
                "trajectories": 1 / run.size,
                "automatic": 1e-5,
            }[run.part] * (0.4 if run.method == "one_step" else 1)
            row |= {f"{variable}_{region}_{metric}": error for metric in ("tables", "text")}
    return row


def missed(part, change=lambda run, row: None):
    rows = {run: run._asdict() | pretend(run) for run in protocol.plan() if run.part == part}
    for run, row in rows.items():
        change(run, row)
    return [check.claim for check in checks.check(results.Results(list(rows.values()))) if check.misses]


def test_the_plan_covers_every_published_cell_and_the_one_left_out():
    runs = [run for run in protocol.plan() if run.part == "grid"]
    ours, theirs = {(*run[1:3], run.sparsity) for run in runs}, {key[:3] for key in PUBLISHED}
    assert ours ^ theirs == {("two_mass_three_spring", "polynomial", 0.9)}
    assert len(set(runs)) == 4 * 2 * 2 * (1 + 5 * 10)
    assert {run.part for run in protocol.plan() if protocol.is_quick(run)} == set(protocol.PARTS)


@pytest.mark.parametrize("part", protocol.PARTS)
def test_good_scores_pass(part):
    assert missed(part) == []


@pytest.mark.parametrize(
    ("part", "where", "column", "factor", "claim"),
    [
        ("grid", {"method": "two_step"}, "q_interpolation_tables", 1.001, "2-step interpolation"),
        ("grid", {"method": "two_step"}, "p_extrapolation_tables", 0.96, "2-step forecasts"),
        ("grid", {"method": "one_step"}, "q_interpolation_tables", 7.6, "1-step interpolation"),
        ("grid", {"method": "one_step", "system": "pendulum"}, "q_extrapolation_tables", 3.4, "1.35"),
        ("grid", {"method": "one_step"}, "q_extrapolation_tables", 1.6, "geometric mean"),
        ("grid", {"method": "one_step", "seed": 3}, "q_extrapolation_tables", np.nan, "1.35"),
        ("trajectories", {"size": 1}, "q_extrapolation_tables", 0.09, "than with one"),
        ("trajectories", {"method": "two_step"}, "p_extrapolation_tables", 0.39, "beats the 2-step"),
        ("convergence", {"size": 201}, "gradient", 1e12, "fill distance"),
        ("automatic", {"system": "mass_spring"}, "q_extrapolation_tables", 100, "1/100"),
    ],
)
def test_each_check_can_fail(part, where, column, factor, claim):
    def spoil(run, row):
        if all(getattr(run, field) == value for field, value in where.items()):
            row[column] *= factor

    (found,) = missed(part, spoil)
    assert claim in found


def test_rates_are_the_exponents():
    rows = [run._asdict() | pretend(run) for run in protocol.plan() if run.part == "convergence"]
    np.testing.assert_allclose(results.Results(rows).rates[["q", "p", "gradient"]], 3)


@pytest.fixture
def script(tmp_path, monkeypatch):
    """Runs the script on 20 pretended runs, some of which raise. Gives its status and the runs it began."""
    monkeypatch.setattr("paper_experiments.figures.draw", lambda *_: [])
    monkeypatch.setattr(reproduce.os, "environ", dict(reproduce.os.environ))

    def call(*flags, errors=None):
        begun = []

        def perform(run, draws, noise):
            begun.append(run)
            if run.seed in (errors or {}):
                raise errors[run.seed]
            return pretend(run)

        monkeypatch.setattr(journal, "perform", perform)
        return reproduce.main(["--out", str(tmp_path), "--jobs", "1", *PART, *flags]), begun

    return call


def test_an_interrupted_study_goes_on_where_it_stopped(script, tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "code_version", lambda: "first")
    status, begun = script(errors={4: KeyboardInterrupt()})
    assert (status, len(begun)) == (130, 5)
    with (tmp_path / "journal.jsonl").open("a") as file:
        file.write('\n{"part": "gr')
    status, begun = script()
    assert (status, len(begun), begun[0].seed) == (0, 16, 4)
    assert script() == (0, []) and len(pd.read_csv(tmp_path / "runs.csv")) == 20
    assert [run.method for run in script("--draws", "8")[1]] == ["one_step"] * 10
    monkeypatch.setattr(journal, "code_version", lambda: "second")
    assert script("--draws", "8", "--keep-old")[1] == [] and len(script("--draws", "8")[1]) == 20


def test_a_failed_run_is_a_row_and_is_tried_again(script, tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "code_version", lambda: "first")
    assert script(errors={7: MemoryError("too large")})[0] == 1
    runs = pd.read_csv(tmp_path / "runs.csv")
    assert len(runs) == 20 and list(runs[runs.status == "failed"].note) == ["MemoryError: too large"] * 2
    assert "1 of 10 unscored" in (tmp_path / "tables.md").read_text(encoding="utf-8")
    status, begun = script()
    assert status == 0 and [run.seed for run in begun] == [7, 7]


def test_a_study_whose_every_run_fails_is_still_reported(script, tmp_path):
    assert script(errors=dict.fromkeys(range(10), ValueError("no")))[0] == 1
    assert "10 of 10 unscored" in (tmp_path / "tables.md").read_text(encoding="utf-8")


def test_flags_that_select_nothing_are_refused(script):
    with pytest.raises(SystemExit, match="2"):
        script("--systems", "mass_spring")


def test_only_marked_regions_with_new_results_are_rewritten():
    page = "A\n<!-- grid -->\nold\n<!-- /grid -->\nB\n<!-- rates -->\nkept\n<!-- /rates -->\n"
    assert tables.refreshed(page, {"grid": r"new \1"}) == page.replace("old", "\nnew \\1\n")


def test_a_real_run_gives_the_published_figure():
    row = experiments.perform(Run("grid", "henon_heiles", "polynomial", "two_step"), draws=0)
    assert row["q_extrapolation_tables"] == pytest.approx(1.145, abs=0.005)
    assert row["q_interpolation_tables"] == 0 and row["status"] == "ok"


def test_the_two_step_field_is_the_dense_kernel_regression_even_where_the_slopes_are_poor():
    t, y = protocol.TIMES[:200], protocol.truth("two_mass_three_spring")[:200]
    seen = protocol.observed(0.9, 3)
    lags = t[:, None] - t[seen]
    gram = np.exp(-(lags**2) / 2)
    weights = np.linalg.solve(gram[seen] + 1e-5 * np.eye(seen.sum()), y[seen])
    states, slopes = np.where(seen[:, None], y, gram @ weights), (-lags * gram) @ weights
    d = states[:, None] - states
    hessians = np.exp(-(d**2).sum(-1) / 2)[..., None, None] * (np.eye(4) - d[..., None] * d[..., None, :])
    matrix, symplectic = hessians.swapaxes(1, 2).reshape(800, 800), np.kron([[0, 1], [-1, 0]], np.eye(2))
    gradients = matrix @ np.linalg.solve(matrix + 1e-3 * np.eye(800), (slopes @ symplectic).ravel())

    record = gphamil.Trajectory(t, y[:, :2], y[:, 2:])[seen]
    fit = gphamil.fit(record, gphamil.Model.paper("gaussian", t), "two_step")
    np.testing.assert_allclose(fit.vector_field(states), gradients.reshape(-1, 4) @ symplectic.T, atol=1e-5)


def test_noise_reaches_the_automatic_fit_and_its_bands(tmp_path):
    flags = ["--parts", "automatic", "--systems", "mass_spring", "--sparsities", "0.0", "--jobs", "1"]
    assert reproduce.main(["--out", str(tmp_path), "--noise", "0.05", *flags]) == 0
    cells = pd.read_csv(tmp_path / "automatic.csv")
    assert cells.error.between(0.05, 5).all() and (cells.width > cells.crps).all()
    assert "5.0% of noise" in (tmp_path / "tables.md").read_text(encoding="utf-8")
