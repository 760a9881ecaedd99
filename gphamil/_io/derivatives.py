"""Scattered states with their time derivatives."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._base import limits
from .._base.arrays import Floats, halves
from .._base.errors import real_array


class Derivatives:
    """States (q, p) in no order, with dq/dt and dp/dt at each. `gphamil.fit` takes them alone or among records.

    The states are taken as exact, and the noise of the derivatives is learned. Give noisy runs as a `Trajectory`.

    Parameters
    ----------
    q, p, dq, dp : (n,) or (n, m) arrays
        A derivative may be NaN where it is not known.

    Attributes
    ----------
    y, dy : (n, 2m) arrays
        The states, and their derivatives.

    Examples
    --------
    >>> import gphamil
    >>> q, p = np.random.default_rng(0).normal(size=(2, 30))
    >>> gphamil.fit(Derivatives(q, p, dq=p, dp=-4 * q)).vector_field([1.0, 0.5]).round(3).tolist()
    [0.5, -4.0]
    """

    def __init__(self, q: ArrayLike, p: ArrayLike, *, dq: ArrayLike, dp: ArrayLike) -> None:
        given = {"q": q, "p": p, "dq": dq, "dp": dp}
        arrays = {name: real_array(x, name, missing=name.startswith("d")) for name, x in given.items()}
        shape = arrays["q"].shape
        if len(shape) not in (1, 2) or not arrays["q"].size:
            raise ValueError(f"q must have the shape (n,) or (n, m), not {shape}")
        for name, x in arrays.items():
            if x.shape != shape:
                raise ValueError(f"{name} must have the shape of q, {shape}, not {x.shape}")
        self.y: Floats = np.column_stack([arrays["q"], arrays["p"]])
        self.dy: Floats = np.column_stack([arrays["dq"], arrays["dp"]])
        if self.y.size > limits.DERIVATIVES:
            raise ValueError(
                f"there are {self.y.size:,} derivatives, over the limit of {limits.DERIVATIVES:,}"
            )
        if np.isnan(self.dy).all():
            raise ValueError("every derivative is missing")

    @property
    def m(self) -> int:
        """The number of degrees of freedom."""
        return self.y.shape[1] // 2

    def __len__(self) -> int:
        return len(self.y)

    def __repr__(self) -> str:
        return f"Derivatives({len(self)} states of {self.m} degree(s) of freedom)"


def of_states(y: Floats, dy: Floats) -> Derivatives:
    return Derivatives(*halves(y), dq=halves(dy)[0], dp=halves(dy)[1])


def stacked(sets: Sequence[Derivatives]) -> Derivatives | None:
    if len(sizes := sorted({x.m for x in sets})) > 1:
        raise ValueError(f"the derivatives must have the same number of degrees of freedom, but have {sizes}")
    return of_states(np.vstack([x.y for x in sets]), np.vstack([x.dy for x in sets])) if sets else None
