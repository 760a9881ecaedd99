import dataclasses
import functools

import arviz
import matplotlib.pyplot as plt
import numpy as np
import posteriors
import pytest
import scipy.stats

import gphamil
from gphamil._arrays import numerics
from gphamil._inference.estimate import at_optimum
from gphamil._inference.evidence import Evidence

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
        residual, variance = Evidence(e.local).left_out()
    data = fit.to_arviz(draws=500)
    assert "noise" not in data["posterior"].data_vars
    assert elpd(data) == pytest.approx(
        scipy.stats.norm.logpdf(residual * scale, 0, np.sqrt(variance) * scale).sum(), abs=1
    )


@numerics()
def test_loo_of_correlated_noise_matches_fitting_without_each_reading():
    learned = posteriors.correlated()  # with its noise held, as the refits below hold it
    e, unit = learned._posterior.best.replace(freedom=np.inf), learned._posterior.frame.scale[0]
    posterior = dataclasses.replace(learned._posterior, estimates=(e,))
    fit = gphamil.Fit(learned.records, gphamil.Model(noise=learned.noise[0]), posterior)
    o, exact = e.objective, []
    assert o.data.memory[0] > 3
    for row in range(len(o.data.values)):
        without = o.replace(
            data=o.data.replace(outliers=np.outer(np.arange(len(o.data.values)) == row, [True, False]))
        )
        x = at_optimum(without, e.x)[0]
        z = np.random.default_rng(row).standard_normal((len(x), 400))
        drawn = o.predicted(*o.split(x[:, None] + without.factorize(x).solve_upper(z)))[row, :, 0]
        exact.append(np.log(scipy.stats.norm.pdf(o.data.values[row, 0], drawn, o.noise[0]).mean() / unit))
    result = arviz.loo(fit.to_arviz(draws=1000), pointwise=True)
    np.testing.assert_allclose(result.loo_i if LEGACY else result.elpd_i, exact, atol=0.1)
    assert elpd_of(result) == pytest.approx(sum(exact), abs=0.7)


@pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")  # the wrong form has such readings
def test_compare_prefers_the_right_form():
    fits = {"quadratic": posteriors.duffing(degree=2), "quartic": posteriors.duffing()}
    assert arviz.compare({name: fit.to_arviz(draws=200) for name, fit in fits.items()}).index[0] == "quartic"


def test_it_can_be_saved(tmp_path):
    exported("nuts").to_netcdf(tmp_path / "chains.nc")
    assert arviz.from_netcdf(tmp_path / "chains.nc")["posterior"]["damping"].shape == (2, 250, 1)


def test_a_two_step_fit_with_a_smooth_kernel_exports_its_weights():
    fit = gphamil.fit(posteriors.paper().records[0], gphamil.Model.paper("additive"), method="two_step")
    data = fit.to_arviz([9.0, 10.0], draws=2)
    assert set(data["posterior"].data_vars) == {"weights", "final_state"}
    assert data["predictions"]["forecast"].shape == (1, 2, 2, 2)
    assert len(set(data["posterior"]["weight"].values)) == data["posterior"].sizes["weight"]


def test_draws_narrower_than_the_fits_own_band_warn():
    fit = posteriors.duffing()
    wide = dataclasses.replace(
        fit._posterior, estimates=(dataclasses.replace(fit._posterior.best, inflation=3.0),)
    )
    with pytest.warns(gphamil.FitWarning, match="too narrow"):
        gphamil.Fit(fit.records, fit.model, wide).to_arviz(draws=200)


@pytest.mark.parametrize("bad", [{"draws": 0}, {"seed": 0.5}, {"trajectory": 3}, {"t": []}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} "):
        posteriors.paper().to_arviz(**bad)
