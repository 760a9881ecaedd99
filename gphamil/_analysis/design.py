"""Bayesian experimental design: what a further run would tell about H (Lindley, Ann. Math. Stat. 27, 1956).

    I(H; z) = h(z) − h(z | H)

z are the run's observations. Each entropy is that of a Gaussian with the covariance of some simulated runs: under the
posterior's draws, and under the same draws with one H for all, which leaves the friction's and the noise's share.
"""

import dataclasses

import numpy as np

from .._base.arrays import Floats
from .._simulate.ensemble import Batch, Ensemble

_TIMES = 100  # of a run; if it would have more observations, each stands for several


def information(ensemble: Ensemble, starts: Floats, duration: float) -> Floats:
    """(k,) in nats, for runs from states (k, 2m) that are observed as the fitted records were."""
    frame, o = ensemble.frame, ensemble.batches[0].estimate.objective
    step = frame.time * np.diff(o.grid.spans).sum() / (len(o.data.values) - len(o.grid.spans))
    count = max(round(duration / step), 1)
    t0 = float(frame.origins[0] + frame.time * o.grid.spans[0, 1])
    t = t0 + duration * np.linspace(0, 1, min(count, _TIMES) + 1)[1:]
    precisions = o.data.counts / len(o.data.values) * count / len(t) / (o.whole_noise * frame.scale) ** 2
    # F(H) stands for terms that the posterior lacks, and a run would not teach it as such.
    plain = [dataclasses.replace(batch, reparametrisation=None) for batch in ensemble.batches]
    ensemble = dataclasses.replace(ensemble, batches=plain)
    given_h = dataclasses.replace(ensemble, batches=[_with_one_hamiltonian(b) for b in ensemble.batches])

    def entropy(draws: Ensemble, start: Floats) -> float:
        """Less that of the noise alone. A draw that escapes adds nothing."""
        z = draws.readings(draws.rolled(t, 0, start, t0)) * np.sqrt(precisions)
        z = np.ma.masked_invalid(z.reshape(len(z), -1))
        deviations = (z - z.mean(0)).filled(0.0) / np.sqrt(len(z))
        return float(np.log1p(np.linalg.svd(deviations, compute_uv=False) ** 2).sum() / 2)

    return np.array([max(entropy(ensemble, y) - entropy(given_h, y), 0.0) for y in starts])


def _with_one_hamiltonian(batch: Batch) -> Batch:
    import jax

    from .._base.tracing import batch_mask

    def first_for_all(leaf: Floats, batched: bool) -> Floats:
        return np.repeat(leaf[:1], len(leaf), axis=0) if batched else leaf

    system = jax.tree.map(first_for_all, batch.system, batch_mask(batch.system))
    return dataclasses.replace(batch, system=dataclasses.replace(system, applied=batch.system.applied))
