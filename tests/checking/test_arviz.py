import dataclasses
import functools

import arviz
import matplotlib.pyplot as plt
import numpy as np
import posteriors
import pytest
import scipy.stats

import gphamil
from benchmarks.cases.case import motion
from gphamil._base.arrays import numerics
from gphamil._inference.estimate import at_optimum
from gphamil._inference.evidence import Evidence
from gphamil._model.linearization import Linearization

LEGACY = arviz.__version__.startswith("0.")
GROUPS = [
    "posterior",
    "sample_stats",
    "log_likelihood",
    "posterior_predictive",
    "observed_data",
    "predictions",
]

pytestmark = pytest.mark.slow


@functools.cache
def exported(source):
    return posteriors.chains().to_arviz() if source == "nuts" else posteriors.damped().to_arviz(draws=500)


@pytest.fixture(params=["laplace", "nuts"])
def data(request):
    return exported(request.param)


def elpd_of(result):
    return result.elpd_loo if LEGACY else result.elpd


def elpd(data):
    return elpd_of(arviz.loo(data))


def test_the_groups_carry_the_users_names_and_units(data):
    assert all(len(data[group].data_vars) for group in GROUPS)
    posterior = data["posterior"]
    assert posterior["component"].values.tolist() == ["x", "dx/dtime"]
    assert posterior["component"].attrs["units"] == ["m", "m/s"]
    assert posterior["damper"].values.tolist() == ["linear on x"]
    assert data["predictions"]["time"].attrs["units"] == "s"
    readings = np.concatenate([record.q[:, 0] for record in posteriors.damped().records])
    np.testing.assert_allclose(data["observed_data"]["readings"], readings[~np.isnan(readings)])
    assert data["observed_data"]["reading_time"][-1] == pytest.approx(28)
    assert np.flatnonzero(data["constant_data"]["outlier"]).tolist() == [7]


def test_the_variables_hold_the_truth(data):
    posterior, predictions = data["posterior"], data["predictions"]
    truths = [
        (posterior["damping"], 0.1),
        (posterior["coefficient"].sel(monomial="x^2"), 1.0025 / 2),
        (posterior["noise"], posteriors.NOISE),
        (posterior["final_state"], posteriors.swing(np.array([14.0, 28.0]))),
        (predictions["trajectory"], posteriors.swing(predictions["record_time"].values)),
        (predictions["forecast"], posteriors.swing(predictions["time"].values)),
    ]
    for draws, truth in truths:
        mean, spread = draws.mean(["chain", "draw"]).values, draws.std(["chain", "draw"]).values
        assert np.all(np.abs(mean - truth) < 4 * spread)
        assert spread.max() < 0.03


def test_summary_and_plots_run(data):
    assert "damping[linear on x]" in arviz.summary(data).index
    arviz.plot_trace(data)
    (arviz.plot_ppc if LEGACY else arviz.plot_ppc_dist)(
        data, **{"num_pp_samples" if LEGACY else "num_samples": 10}
    )
    assert len(plt.get_fignums()) >= 2


@pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")  # of so few draws
def test_laplace_draws_do_not_pose_as_chains():
    laplace, nuts = exported("laplace"), exported("nuts")
    assert laplace["posterior"].sizes["chain"] == 1
    assert "not MCMC" in laplace["posterior"].attrs["method"]
    assert set(laplace["sample_stats"].data_vars) == {"lp"}
    assert arviz.summary(laplace)["r_hat"].astype(float).isna().all()
    damping = laplace["posterior"]["damping"].values.ravel()
    assert abs(np.corrcoef(damping[1:], damping[:-1])[0, 1]) < 0.2
    assert nuts["posterior"].sizes["chain"] == 2
    assert {"diverging", "energy", "lp"} <= set(nuts["sample_stats"].data_vars)
    assert elpd(laplace) == pytest.approx(elpd(nuts), abs=1.5)


@pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")
def test_loo_matches_the_closed_form():
    """The worst reading's Pareto k lies between 0.5 and 1 by the seed. The closed form is the judge."""
    fit = posteriors.duffing(noise=0.05)
    e, scale = fit._posterior.best, fit._posterior.frame.scale
    with numerics():
        residual, variance = Evidence(e.linearization).left_out()
    data = fit.to_arviz(draws=500)
    assert "noise" not in data["posterior"].data_vars
    rate, spread = e.objective.data.outlier_rate, np.sqrt(variance) * scale
    light, heavy = (
        scipy.stats.norm.pdf(residual * scale, 0, spread),
        scipy.stats.cauchy.pdf(residual * scale, 0, 3 * spread),
    )
    assert elpd(data) == pytest.approx(np.log((1 - rate) * light + rate * heavy).sum(), abs=1)


@pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")
@numerics()
def test_loo_of_correlated_noise_matches_fitting_without_each_reading():
    learned = posteriors.correlated()  # with its noise and its terms held, as the refits below hold them
    e, unit = (
        learned._posterior.best.replace(noise_dof=np.inf, inclusions=()),
        learned._posterior.frame.scale[0],
    )
    posterior = dataclasses.replace(learned._posterior, estimates=(e,))
    fit = gphamil.Fit(learned.records, gphamil.Model(noise=learned.noise[0]), posterior)
    o, exact = e.objective, []
    assert o.correlated_noise[0] > o.noise[0]
    for row in range(len(o.data.values)):
        aside = np.outer(np.arange(len(o.data.values)) == row, [True, False])
        without = o.replace(data=o.data.replace(excess=np.where(aside, np.inf, o.data.excess)))
        x = at_optimum(without, e.x)[0]
        z = np.random.default_rng(row).standard_normal((len(x), 2000))
        drawn = o.expected(x[:, None] + Linearization(without, x).factorize().solve_upper(z))[row, :, 0]
        exact.append(np.log(scipy.stats.norm.pdf(o.data.values[row, 0], drawn, o.noise[0]).mean() / unit))
    result = arviz.loo(fit.to_arviz(draws=1000), pointwise=True)
    assert np.median(np.abs((result.loo_i if LEGACY else result.elpd_i) - exact)) < 0.05
    assert elpd_of(result) == pytest.approx(sum(exact), abs=2)


@pytest.mark.filterwarnings(
    "ignore:Estimated shape parameter of Pareto"
)  # the wrong form has such observations
def test_compare_prefers_the_right_form():
    fits = {"quadratic": posteriors.duffing(degree=2), "quartic": posteriors.duffing()}
    assert arviz.compare({name: fit.to_arviz(draws=200) for name, fit in fits.items()}).index[0] == "quartic"


def test_it_can_be_saved(tmp_path):
    exported("nuts").to_netcdf(tmp_path / "chains.nc")
    assert arviz.from_netcdf(tmp_path / "chains.nc")["posterior"]["damping"].shape == (2, 250, 1)


def test_a_two_step_fit_with_a_smooth_kernel_exports_its_weights():
    fit = gphamil.fit(posteriors.paper().records[0], gphamil.Model.paper("additive"), method="two_step")
    data = fit.to_arviz([9.0, 10.0], draws=2)
    assert set(data["posterior"].data_vars) == {"weights", "final_state", "frequency"}
    assert data["predictions"]["forecast"].shape == (1, 2, 2, 2)
    assert len(set(data["posterior"]["weight"].values)) == data["posterior"].sizes["weight"]


def test_the_exported_draws_are_those_of_the_forecast():
    fit, t = posteriors.correlated(), np.linspace(14, 20, 7)
    assert fit._posterior.best.inclusions
    data = fit.to_arviz(t, draws=64, seed=3)
    np.testing.assert_array_equal(data["predictions"]["forecast"][0], fit.forecast(t, 64, 3).samples)
    assert (data["posterior"]["amplitude"] == 0).any()


def test_the_modes_are_exported_and_the_chains_have_them_too(data):
    [laplace], [exact] = posteriors.damped().modes(), posteriors.chains().modes()
    for name in ("frequency", "damping_ratio"):
        ours, theirs = getattr(laplace, name), getattr(exact, name)
        quantiles = np.quantile(data["posterior"][name], [0.5, 0.05, 0.95])
        np.testing.assert_allclose([quantiles, theirs[1:]], [ours[1:]] * 2, atol=(ours.high - ours.low) / 6)


def test_a_term_below_one_that_was_found_holds_zero():
    t = np.linspace(0, 15, 40)
    y = motion(lambda t, q, v: -q - q**3, [1.2, 0.0], t) + 0.05 * np.random.default_rng(0).normal(
        size=(40, 2)
    )
    cubic = gphamil.fit(gphamil.Trajectory(t, y[:, 0], y[:, 1])).to_arviz(draws=200)["posterior"][
        "coefficient"
    ]
    low, high = np.quantile(cubic.sel(monomial="q^3"), [0.01, 0.99])
    assert low < 0 < high


@pytest.mark.parametrize("bad", [{"draws": 0}, {"seed": 0.5}, {"trajectory": 3}, {"t": []}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} "):
        posteriors.paper().to_arviz(**bad)
