"""A pendulum whose angle was not declared, against SciPy's solution and the elliptic period."""

import numpy as np
import pytest
import scipy.special
import sympy

import gphamil
from benchmarks.cases.case import motion
from gphamil import Model, Trajectory

T = np.linspace(0, 40, 160)


def record(force=np.sin, per_radian=1.0, zero=0.0, **more):
    q = motion(lambda t, q, v: -force(q) - 0.04 * v, [1.6, 0], T)[:, 0]
    noisy = q + 0.002 * np.random.default_rng(0).standard_normal(len(T))
    return Trajectory(T, per_radian * (zero + noisy), **more)


@pytest.mark.parametrize(("per_radian", "zero"), [(1.0, 0.0), (1.0, np.pi), (180 / np.pi, 0.3)])
def test_its_potential_is_found_and_holds_far_beyond_the_data(per_radian, zero):
    fit = gphamil.fit(record(per_radian=per_radian, zero=zero))
    assert repr(fit).startswith("Fit(a pendulum's potential + viscous friction;")
    later = np.linspace(0, 20, 50)
    path = fit.simulate(later, y0=[per_radian * (zero + 2.8), 0])[:, 0] / per_radian - zero
    np.testing.assert_allclose(
        path, motion(lambda t, q, v: -np.sin(q) - 0.04 * v, [2.8, 0], later)[:, 0], atol=0.02
    )
    [frequency] = fit.backbone(amplitudes=[per_radian]).frequency.value
    assert 1 / frequency == pytest.approx(4 * scipy.special.ellipk(np.sin(0.5) ** 2), rel=2e-3)

    q, v = sympy.symbols("q v")
    h, states = fit.equation().sympy("H"), per_radian * np.array([[2.0, 0.5], [0.1, 0.0]])
    values = [float(h.subs({q: a, v: b})) for a, b in states]
    assert np.subtract(*values) == pytest.approx(np.subtract(*fit.hamiltonian(states)), rel=1e-6)
    assert ("cos(q)" if per_radian == 1 else "cos(q°)") in fit.equation().terms


def test_a_softening_spring_is_no_pendulum():
    assert repr(gphamil.fit(record(lambda q: q - q**3 / 6))).startswith(
        "Fit(quartic in q + viscous friction;"
    )


def test_a_length_or_a_position_that_is_said_to_be_no_angle_gets_none():
    assert "pendulum" not in repr(gphamil.fit(record(units=("s", "mm"))))
    assert "pendulum" not in repr(gphamil.fit(record(), Model(angles=[])))
