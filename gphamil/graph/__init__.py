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
"""

from ._completion import UnknownFunction
from ._graph import ComputationalGraph
from ._nodes import grad
from ._priors import KernelParameter

__all__ = ["ComputationalGraph", "KernelParameter", "UnknownFunction", "grad"]
