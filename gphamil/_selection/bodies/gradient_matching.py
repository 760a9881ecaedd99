"""The masses and the interaction that best give a first trajectory's slopes: the start for the joint MAP."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Floats, halves
from ..._inference import mackay
from ..._linalg.dense import ridge
from ..._model.forces.bodies import PAIRS, BodyMasses, LinkPotential, link_potentials
from ..._model.frame import Frame
from ..._model.path.clock import Clock
from ..._model.structure import Features, Structure
from ..._model.term import Term
from ..._settings.priors import PAIR_POWERS

_ROUNDS = 6
_STRETCH = 1.6  # between length scales
_LEAST_RANGE = 0.1  # of the log lengths, as on a circular orbit
_EXACT = 1e-8  # of an equation's slopes, where the time features end


class Match(NamedTuple):
    log_evidence: float
    features: Features
    w: Floats
    prior_scales: Floats
    residuals: Floats  # (2m,) the RMS of each equation


@dataclasses.dataclass(frozen=True, eq=False)
class Slopes:
    """States (n, 2m) with their time derivatives, in the model's units, and what is known of their system."""

    frame: Frame
    y: Floats
    slopes: Floats
    clock: Clock
    kernel: Any  # `Pairwise` or `Chain`
    others: Sequence[Term]  # further terms, already adapted
    visited: Floats  # all the states that the law must hold

    @property
    def bodies(self) -> int:
        return int(self.frame.m // self.kernel.dim)

    def best(self) -> Match:
        """Over the ways to couple the bodies and the powers of r; and then over the length scale."""
        pairs = self.kernel._layout == PAIRS
        choices = itertools.product(
            self._masses(), (False, True)[: 1 + pairs], PAIR_POWERS if pairs else [0.0]
        )
        best = max((self.match(self._structure(*choice)) for choice in choices), key=lambda x: x.log_evidence)
        for ratio in (_STRETCH, 1 / _STRETCH):
            for _ in range(3):
                other = self.match(Structure(x.stretched(ratio) for x in best.features.structure))
                if not other.log_evidence > best.log_evidence:
                    break
                best = other
        return best

    def _masses(self) -> list[Floats]:
        """Guesses of log m: from p = m q̇; or else equal masses, and those that keep the total momentum."""
        q_rate, second_rate = (
            x.reshape(len(x), self.bodies, -1) for x in halves(self.frame.rate_to_user(self.slopes))
        )
        if self.frame.momenta:
            p = halves(self.frame.to_user(self.y))[1].reshape(q_rate.shape)
            return [np.log((p**2).sum((0, 2)) / np.abs((p * q_rate).sum((0, 2))))]
        accelerations = second_rate.swapaxes(1, 2).reshape(-1, self.bodies)
        sizes = np.linalg.norm(accelerations, axis=0)
        balance = np.abs(np.linalg.svd(accelerations / sizes, full_matrices=False)[2][-1]) / sizes
        return [np.zeros(self.bodies), np.log(balance / balance[0])]

    def _structure(self, log_masses: Floats, gravitate: bool, power: float) -> Structure:
        """With φ in a unit at which its leading terms give the slopes' size."""
        masses = BodyMasses(gravitate, tuple(log_masses.tolist()))
        template = LinkPotential(self.kernel._layout, self.bodies, (), power=power)
        links = template.links(self.frame)
        x = links.coordinates(links.vectors(self.visited))[0]
        margin = max(_LEAST_RANGE - np.ptp(x), 0.0) / 2 if links.radial else 0.0
        template = dataclasses.replace(template, seen=(float(x.min() - margin), float(x.max() + margin)))
        dynamics, m = Features.of([link_potentials(template)[0], masses], self.frame).dynamics, self.frame.m
        columns = dynamics.weight_jacobian(self.y, self.clock, np.zeros(dynamics.size))[
            :, -m:, : dynamics.basis.size
        ]
        unit = np.median(np.linalg.norm(self.slopes[:, m:], axis=0) / np.linalg.norm(columns, axis=(0, 2)))
        return Structure(
            [*link_potentials(dataclasses.replace(template, unit=float(unit))), masses, *self.others]
        )

    def _pooled(self, residuals: Floats) -> Floats:
        """The RMS of each equation, over the directions of its body, in which the user's unit is one."""
        squares = np.mean(self.frame.rate_to_user(residuals) ** 2, axis=0).reshape(-1, self.kernel.dim)
        return np.sqrt(squares.mean(1)).repeat(self.kernel.dim) / self.frame.rate_to_user(
            np.ones(squares.size)
        )

    def match(self, structure: Structure) -> Match:
        """By Gauss-Newton steps, with each equation's residual and each term's prior scale learned between them."""
        features = Features.of(structure, self.frame)
        dynamics, scales, w = features.dynamics, features.prior_scales(), np.zeros(features.dynamics.size)
        floor = _EXACT * self._pooled(self.slopes)

        def residuals(w: Floats) -> Floats:
            with np.errstate(all="ignore"):
                return np.nan_to_num(self.slopes - dynamics.bind(w).field(self.y, self.clock), nan=1e10)

        left = residuals(w)
        for _ in range(_ROUNDS):
            sigma, widths = np.maximum(self._pooled(left), floor), scales[features.groups]
            jacobian = dynamics.weight_jacobian(self.y, self.clock, w)
            rows = slice(-jacobian.shape[1], None)
            design = (jacobian / sigma[rows, None]).reshape(-1, len(w))
            step, factor = ridge(design, (left / sigma)[:, rows].ravel(), widths, -w)
            for share in (1.0, 0.3, 0.1, 0.0):
                if np.sum(((new := residuals(w + share * step)) / sigma) ** 2) <= 1.001 * np.sum(
                    (left / sigma) ** 2
                ):
                    break
            w, left = w + share * step, new
            determined = mackay.determined(factor.inverse_lower() / widths)
            sums = (np.bincount(features.groups, x, len(scales)) for x in ((w / widths) ** 2, determined))
            scales = scales * np.where(features.learned, mackay.rescaling(*sums, pull=0.1, push=1e-3), 1.0)
        sigma = np.maximum(self._pooled(left), floor)
        occam = factor.logdet() / 2 + np.log(widths).sum() + np.sum((w / widths) ** 2) / 2
        return Match(float(-len(left) * np.log(sigma[rows]).sum() - occam), features, w, scales, sigma)
