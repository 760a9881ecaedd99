"""Symplectic solvers for `diffrax.diffeqsolve`.

They take any pytree as the state, in float32 or float64, and work under ``jit``, ``vmap`` and ``grad``. Their
order holds for fields that depend on the time, and at the times of ``SaveAt(ts=...)``. Give them a constant
step: one that adapts is not symplectic.
"""

from ._gauss_legendre import GaussLegendre
from ._splitting import Splitting

__all__ = ["GaussLegendre", "Splitting"]
