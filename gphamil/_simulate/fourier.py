"""Periodic motions as Fourier series, and how far one is from following a field."""

from collections.abc import Callable

import numpy as np

from .._base.arrays import Array, Floats

Field = Callable[[Floats], Floats]  # ẏ, for states (phases, draws, 2m)

_DIFFERENCE = 1e-6


class Series:
    """Coefficients are (draws, 1 + 2 harmonics, 2m): the mean, the cosines' and the sines'."""

    def __init__(self, harmonics: int, phases: int) -> None:
        self.harmonics, orders = harmonics, np.arange(1, harmonics + 1)
        self.angles = 2 * np.pi * np.arange(phases) / phases
        cosines, sines = np.cos(np.outer(self.angles, orders)), np.sin(np.outer(self.angles, orders))
        self.waves = np.c_[np.ones(phases), cosines, sines]
        self.analysis = np.linalg.pinv(self.waves)
        self.derivative = self.analysis @ np.c_[np.zeros(phases), -orders * sines, orders * cosines]

    def states(self, coefficients: Floats) -> Floats:
        """(phases, draws, 2m)."""
        return (self.waves @ coefficients).swapaxes(0, 1)

    def fundamental(self, values: Floats) -> Array:
        """The harmonics of values at the phases, along the first axis: the complex amplitude beside that of the
        cosine.
        """
        return np.tensordot(self.analysis[1] - 1j * self.analysis[1 + self.harmonics], values, 1)

    def residual(self, field: Field, coefficients: Floats, rates: Floats) -> Floats:
        """The harmonics of ẏ less the field's, (draws, size), at angular frequencies (draws,)."""
        wanted = self.analysis @ field(self.states(coefficients)).swapaxes(0, 1)
        return (rates[:, None, None] * self.derivative @ coefficients - wanted).reshape(len(wanted), -1)

    def jacobian(self, field: Field, coefficients: Floats, rates: Floats) -> Floats:
        """The residual's derivative in the coefficients and then the frequency, (draws, size, size + 1)."""
        draws, unit = len(rates), np.eye(coefficients.shape[-1])
        here = field(y := self.states(coefficients))
        local = np.stack([field(y + _DIFFERENCE * e) - here for e in unit], axis=-1) / _DIFFERENCE
        wanted = np.tensordot(self.analysis.T[:, :, None] * self.waves[:, None], local, (0, 0))
        wanted = wanted.transpose(2, 0, 3, 1, 4).reshape(draws, coefficients[0].size, -1)
        by_coefficients = rates[:, None, None] * np.kron(self.derivative, unit) - wanted
        return np.concatenate(
            [by_coefficients, (self.derivative @ coefficients).reshape(draws, -1, 1)], axis=-1
        )
