"""Computational graph completion: fill the holes of a table from a graph of known and unknown functions.

Each unknown function is a Gaussian process. Here ``x`` is read at four of 31 times, and obeys ẋ = −x:

>>> import numpy as np
>>> graph = ComputationalGraph(observables_order=["t", "x"])
>>> graph.add_observable("t")
>>> graph.add_unknown_fn("t", "x", kernel="gaussian", kernel_parameters={"scale": KernelParameter(1.0)})
>>> graph.add_known_fn("x", "x_dot", grad)
>>> graph.add_constraint(["x", "x_dot"], "decay", lambda a: a[:, 0] + a[:, 1])
>>> t = np.linspace(0, 3, 31)
>>> X = np.column_stack([t, np.where(np.arange(31) % 10, np.nan, np.exp(-t))])
>>> graph.complete(X)[5].round(3)
array([0.5  , 0.607])

The listing in the paper's appendix runs with ``from gphamil import graph as cgc`` and ``KernelParameter as KP``.
Observations of a gradient follow the order of its source: that of H(p, q) is (q̇, −ṗ). They fix H only up to a
constant, so its band is wide unless a cell of H is observed. Under four cells of a column are taken as exact.

.. rubric:: Kernels

Each takes ``variance``. An object from `gphamil.kernels` serves in place of a name. Columns whose names all begin
with q or p tell which is which; otherwise q is the first half.

- ``"gaussian"``, the default: ``scale``.
- ``"matern"``: ``scale``, and ``nu`` of 2.5, 3.5 or 4.5.
- ``"periodic"``: ``scale`` and ``period``, by default 1 and 2π. Neither is learned.
- ``"linear"`` and ``"polynomial"``: (x · y + ``constant``) to the ``degree``, by default 3.
- ``"separable_polynomial"``: one such in q, plus one in p.
- ``"additive"``: a Gaussian in q, plus a polynomial in p.

What you set stays fixed, in the data's units. An unset variance is learned, about the column's mean. An unset scale
is learned from the function's observations; without any it is the shortest that the related columns show, or else 1.4
standard deviations of each input. Where a function's derivative enters an equation, a learned scale is shortened and
a learned variance raised, so that the equation does the smoothing.

.. rubric:: The loss

It is the sum of the unknown functions' squared RKHS norms and of three kinds of weighted squares: "data",
"unknown_functions" and "constraints". The weights that you do not set start balanced as in the paper, and are then
learned by MacKay's fixed point, which gives the bands their width. The paper ties every cell to its function by a
penalty. Here a cell is its function's value, and only the holes of observables are variables of their own.

Guesses in the holes set the start, unless the column's observations refute them. Without any, the start is the
paper's 2-step method.

.. rubric:: Limits

- The algebra is dense, and suits a few hundred rows. Over 6,000 unknowns it refuses.
- Equations hold at the table's rows only. Add rows of holes until there are three or more to a time scale.
- A known function may mix rows, as ``jnp.cumsum`` does, but that is slower, and `grad` cannot pass through it.
- Bands take the kernel as true, so too long a ``scale`` makes them too narrow. Beyond the data a Gaussian or Matérn
  function returns to its mean; add a polynomial if it should not.
- The optimum is a local one. If a completion warns, put guesses in the holes.
"""

from ._completion import UnknownFunction
from ._graph import ComputationalGraph
from ._nodes import grad
from ._priors import KernelParameter

__all__ = ["ComputationalGraph", "KernelParameter", "UnknownFunction", "grad"]
