"""The Savitzky-Golay filter. SciPy's would add half a second of imports to every command."""

import numpy as np

from .._arrays import Floats


def smoothed(x: Floats, window: int, degree: int) -> Floats:
    """Each of x (n, ...) from a polynomial through the odd ``window`` about it, or through the nearest whole one."""
    powers, half = np.vander(np.linspace(-1, 1, window), degree + 1), window // 2
    inverse = np.linalg.pinv(powers)
    middle = np.apply_along_axis(np.correlate, 0, x, powers[half] @ inverse)
    return np.concatenate(
        [powers[:half] @ (inverse @ x[:window]), middle, powers[-half:] @ (inverse @ x[-window:])]
    )
