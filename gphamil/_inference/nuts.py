"""NUTS on the whitened NumPyro model, and the measures of its convergence."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
import numpyro.infer
from numpyro.infer.util import ParamInfo, log_density

from .._base.arrays import Array, Floats
from .numpyro_model import NumPyroModel, Unknowns

_DEPTH = 8
_DISPERSION = 2.0  # of the starts along the ridge, in posterior standard deviations


class Run(NamedTuple):
    """Every array's first axes are (chains, draws). The statistics have ArviZ's names."""

    unknowns: Unknowns
    statistics: dict[str, Array]


def sample(
    model: NumPyroModel,
    draws: int,
    chains: int,
    warmup: int,
    acceptance: float,
    seed: int,
    report: Callable[[str], None],
) -> Run:
    """Run the chains one after another, on one compiled transition."""

    plain = dataclasses.replace(model, whitened=False)

    @jax.jit
    def evaluate(z: Array) -> tuple[Array, Unknowns]:
        unknowns, log_jacobian = model.unknowns(z)
        return -log_density(plain, (), {}, model.sites(unknowns))[0] - log_jacobian, unknowns

    # The coordinates are white already, and a mass matrix from a short warm-up would only add noise.
    kernel = numpyro.infer.NUTS(
        potential_fn=lambda z: evaluate(z)[0],
        step_size=0.2,
        adapt_mass_matrix=False,
        target_accept_prob=acceptance,
        max_tree_depth=_DEPTH,
    )
    # The warm-up's first step takes the gradient for a standard normal's, which spares compiling it twice.
    begin = jax.jit(lambda key, z, potential: kernel.init(key, warmup, ParamInfo(z, potential, z)))
    advance = jax.jit(lambda state: kernel.sample(state, (), {}))
    rng, kept = np.random.default_rng(seed), []
    for chain in range(chains):
        start = _start(model, lambda z: evaluate(z)[0], rng)
        state = begin(jax.random.PRNGKey(rng.integers(2**31)), start, evaluate(start)[0])
        for i in range(warmup + draws):
            if not i % 100:
                report(f"chain {chain + 1} of {chains}: step {i} of {warmup + draws}")
            if i == warmup:
                tuned = state.adapt_state
            if i >= warmup:  # in white coordinates one fixed step can resonate, and never make a U-turn
                step = tuned.step_size * rng.uniform(0.8, 1.1)
                state = state._replace(adapt_state=tuned._replace(step_size=step))
            state = jax.block_until_ready(advance(state))
            if i >= warmup:
                kept.append(jax.device_get(Run(evaluate(np.asarray(state.z))[1], _statistics(state))))
    return jax.tree.map(lambda *terms: np.reshape(terms, (chains, draws, *np.shape(terms[0]))), *kept)


def _start(model: NumPyroModel, potential: Callable[[Floats], Array], rng: np.random.Generator) -> Floats:
    """A draw that is wider than the posterior along the ridge, as far as the ridge can be followed."""
    z, n, slow = rng.standard_normal(model.size), len(model.estimate.x), model.ridge.slow
    wide = np.concatenate([slow @ (z[:n] @ slow), z[n:]])
    peak = potential(np.zeros(model.size))
    for width in _DISPERSION * 0.8 ** np.arange(40):
        start = z + (width - 1) * wide if width > 1 else width * z
        if potential(start) < peak + start @ start + 1:
            return start
    raise ValueError(
        "NUTS cannot start: the posterior is far from Gaussian even beside the MAP; see fit.warnings"
    )


def _statistics(state: Any) -> dict[str, Array]:
    return {
        "lp": -np.asarray(state.potential_energy),
        "energy": state.energy,
        "diverging": state.diverging,
        "acceptance_rate": state.accept_prob,
        "n_steps": state.num_steps,
        "step_size": state.adapt_state.step_size,
    }


def convergence(values: Floats) -> tuple[float, float]:
    """ArviZ's largest R-hat and least bulk effective sample size among quantities (chains, draws, k)."""
    import arviz
    import xarray as xr

    if not np.ptp(values, axis=1).any():  # no chain moved
        return np.inf, 0.0
    copies = 2 if len(values) == 1 else 1  # ArviZ wants two chains, though it splits each
    chains = xr.Dataset({"x": (("chain", "draw", "k"), np.tile(values, (copies, 1, 1)))})
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(arviz.rhat(chains)["x"].max()), float(arviz.ess(chains)["x"].min()) / copies
