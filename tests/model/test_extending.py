"""A force, a sensor and a proposer of one's own, written as docs/architecture.md says, outside the package."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gphamil
from gphamil._base.arrays import namespace
from gphamil._inference.estimate import Inclusion
from gphamil._model.term import KINDS, Force, Sensor
from gphamil._selection import proposers
from gphamil._selection.candidates import Proposer

SHAKING, MAINS = 0.7, 3.7  # angular frequencies, in the data's units


class ShakenPivot(Force):
    """A pivot that moves up and down at a known rate makes gravity swell and fade."""

    kind = "test_shaken_pivot"
    family = "shaking"
    velocity_dependent = False
    log_odds = 2.0

    rate: float

    def columns(self, at):
        xp, phase = namespace(at.clock.t), self.rate * at.clock.t[..., None, None]
        return at.restoring[..., None] * xp.concatenate([xp.cos(phase), xp.sin(phase)], axis=-1)

    def finding(self, w, prior_scale, frame):
        return f"the pivot is shaken with {np.hypot(*w):.2f} g"

    def __str__(self):
        return "shaken pivot"


class Hum(Sensor):
    """The first column picks up a sinusoid from the mains."""

    kind = "test_hum"
    family = "hum"
    log_odds = 2.0

    rate: float

    def columns(self, at):
        xp, phase = namespace(at.clock.t), self.rate * at.clock.t[..., None, None]
        return np.eye(at.y.shape[-1], 1) * xp.concatenate([xp.cos(phase), xp.sin(phase)], axis=-1)

    def __str__(self):
        return "hum"


class KnownNuisances(Proposer):
    """Try both together: pruning takes out whichever is not there."""

    def terms(self, frame):
        return [ShakenPivot(SHAKING * frame.time), Hum(MAINS * frame.time)]

    def proposals(self, candidates):
        yield candidates.best.structure.adding(self.terms(candidates.frame))

    def inclusions(self, estimate, candidates):
        return [Inclusion(term, 0.5) for term in self.terms(candidates.frame)]


@pytest.fixture(autouse=True)
def with_the_proposer():
    proposers.PROPOSERS.insert(0, KnownNuisances())
    yield
    proposers.PROPOSERS.pop(0)


def swing(shaking, hum):
    t = np.linspace(0, 60, 300)
    law = lambda t, y: [y[1], -(1 + shaking * np.cos(SHAKING * t + 1)) * y[0]]  # noqa: E731
    q = solve_ivp(law, (0, 60), [1.0, 0.0], t_eval=t, rtol=1e-9).y[0] + hum * np.sin(MAINS * t)
    return (
        gphamil.Trajectory(t[:200], q[:200] + 0.01 * np.random.default_rng(0).normal(size=200)),
        t[200:],
        q[200:],
    )


def test_the_search_finds_them_and_they_forecast_and_are_saved(tmp_path, monkeypatch):
    record, t, q = swing(shaking=0.2, hum=0.05)
    fit = gphamil.fit(record)
    assert repr(fit).startswith("Fit(quadratic in q + shaken pivot + hum;")
    assert "shaken with 0.20 g" in fit.summary()
    forecast = fit.forecast(t, draws=32)
    assert np.abs(forecast.median[:, 0] - q).max() < 0.015
    fit.save(tmp_path / "fit.nc")
    np.testing.assert_array_equal(
        gphamil.load(tmp_path / "fit.nc").forecast(t, draws=32).samples, forecast.samples
    )
    monkeypatch.delitem(KINDS, Hum.kind)
    with pytest.raises(ValueError, match="test_hum that this gphamil does not know"):
        gphamil.load(tmp_path / "fit.nc")


@pytest.mark.parametrize(
    ("shaking", "hum", "structure"), [(0.2, 0, " + shaken pivot"), (0, 0.05, " + hum"), (0, 0, "")]
)
def test_each_is_kept_only_where_it_is_there(shaking, hum, structure):
    assert repr(gphamil.fit(swing(shaking, hum)[0])).startswith(f"Fit(quadratic in q{structure};")


class CubicDamper(Force):
    kind = "test_cubic_damper"
    family = "cubic damper"
    passive = True

    def columns(self, at):
        return -(at.v**3)[..., None]

    def __str__(self):
        return "a cubic damper"


class Gain(Sensor):
    """The first column reads exp(w t) times the position, which is not linear in w."""

    kind = "test_gain"
    family = "gain"

    def size(self, frame):
        return 1

    def effect(self, at, w):
        growth = namespace(at.y, w).expm1(w * at.clock.t[..., None] / 30)
        return np.eye(at.y.shape[-1])[0] * at.y * growth

    def slopes(self, at, w):
        t = at.clock.t[..., None] / 30
        return (np.eye(at.y.shape[-1])[0] * at.y * t * np.exp(w * t))[..., None]

    def __str__(self):
        return "a growing gain"


def fit_with(term, record, **settings):
    class Offer(Proposer):
        def proposals(self, candidates):
            yield candidates.best.structure.without("friction").adding([term])

    proposers.PROPOSERS[0] = Offer()
    return gphamil.fit(record, gphamil.Model(**settings))


def test_a_passive_force_of_ones_own_is_reported_as_friction():
    t = np.linspace(0, 60, 240)
    q = solve_ivp(lambda t, y: [y[1], -y[0] - 0.1 * y[1] ** 3], (0, 60), [1, 0], t_eval=t, rtol=1e-9).y[0]
    fit = fit_with(
        CubicDamper(), gphamil.Trajectory(t, q + 0.002 * np.random.default_rng(0).normal(size=240))
    )
    assert "friction      a cubic damper" in fit.summary()
    assert fit.friction


def test_a_sensor_may_be_nonlinear_in_its_weights():
    t = np.linspace(0, 30, 150)
    noise = 0.002 * np.random.default_rng(0).normal(size=150)
    fit = fit_with(
        Gain(), gphamil.Trajectory(t, np.exp(0.01 * t) * np.sin(t) + noise), friction=False
    )  # or it is negative
    assert "a growing gain" in repr(fit)
    later = np.linspace(30, 40, 20)
    np.testing.assert_allclose(fit.simulate(later)[:, 0], np.exp(0.01 * later) * np.sin(later), atol=0.03)


def test_columns_of_the_wrong_shape_name_their_class():
    class Flat(Force):
        kind = "test_flat"

        def columns(self, at):
            return -(at.v**3)

    with pytest.raises(ValueError, match=r"Flat.columns must have the shape \(..., 1, K\)"):
        fit_with(Flat(), gphamil.Trajectory(t := np.linspace(0, 20, 60), np.sin(t) + 0.01 * np.sin(t**2)))
