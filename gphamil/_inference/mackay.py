"""MacKay's fixed point: at the evidence's peak, a variance is a sum of squares over its degrees of freedom."""

import numpy as np

from .._base.arrays import Array, Floats


def determined(root: Floats) -> Floats:
    """The share of each weight that the data determine, from 0 to 1.

    rootᵀ root is the posterior covariance of the weights, each over its prior standard deviation.
    """
    return 1 - (root**2).sum(0)


def rescaling(
    squares: Array, freedom: Array, *, least: float = 0.0, pull: Array = 0.0, push: Array = 0.0
) -> Floats:
    """The factor on a standard deviation, in units of which ``squares`` was summed.

    For a prior scale, ``freedom`` is what its weights spend: the sum of their `determined` shares. For a noise
    it is what is left to the residuals, and it counts as ``least`` at least. A prior adds ``pull`` to the
    degrees of freedom, which draws the deviation down, and ``push`` to the squares, which holds it off zero.
    Either ``least`` or ``pull`` must be positive.
    """
    return np.sqrt((np.maximum(squares, 0) + push) / (np.maximum(freedom, least) + pull))
