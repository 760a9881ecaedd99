"""What a fit says about the system, in a physicist's figures."""

import functools
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from .._analysis import bodies
from .._analysis import parameters as formula
from .._analysis.backbone import Backbone, backbone
from .._analysis.equation import Equation, equation
from .._analysis.forces import Damping, dampings, forcing
from .._analysis.intervals import Coefficient, Estimates
from .._analysis.mode_table import Modes
from .._analysis.modes import modes
from .._analysis.parameters import PerRun, Remainder
from .._analysis.polynomial import is_polynomial
from .._analysis.predictor import Predictor
from .._analysis.provenance import Provenance
from .._analysis.quoted import Quoted, quoted
from .._analysis.summary import describe
from .._base.arrays import numerics
from .._base.errors import positive, probability, real_array, whole_number
from .._inference.delta_method import Perturbations, perturb
from .._inference.estimate import Estimate
from .._model.forces.bodies import PAIRS
from .._model.forces.damper import dampers
from .._model.forces.known import KnownTerm
from .._model.forces.remainder import remainders
from .._model.sensors.pivot import Pivot
from .._model.term import Term
from .._settings.model import Model


class Physics(Predictor):
    """The methods of `Fit` that give numbers with intervals.

    Each interval allows for the uncertainty about the structure.
    """

    model: Model
    _provenance: Provenance

    @numerics()
    def modes(self, level: float = 0.9, *, trajectory: int = 0) -> Modes:
        """The small oscillations about the equilibrium, by rising frequency, in the data's units.

        Each mode has a ``frequency`` (undamped, in cycles per unit of time), a ``period``, a ``damping_ratio`` and
        a ``quality``, each as (name, value, low, high), and a ``shape``. Friction that is not linear counts as the
        linear one that takes as much energy in the record. The result also has the ``equilibrium``, and a ``note``
        if the record never came near that. An orbit or a rotor has one mode, the motion that was seen. Where
        several records differ, its ``runs`` holds the modes of each. ``to_dataframe()`` gives them as a table.

        Examples
        --------
        >>> import gphamil
        >>> t = np.linspace(0, 10, 80)
        >>> [mode] = gphamil.fit(gphamil.Trajectory(t, np.exp(-t / 10) * np.cos(np.pi * t))).modes()
        >>> round(mode.period.value, 2), round(mode.quality.value, 1)
        (2.0, 15.7)
        """
        if (key := (self._record(trajectory), probability(level))) not in self._modes:
            differ = any(term.per_record for term in self._posterior.best.structure)
            records = range(len(self.records)) if differ else [key[0]]
            each = {r: modes(self._perturbations, self._view, r, key[1]) for r in records}
            for r, found in each.items():
                found.runs = dict(zip(self._labels, each.values(), strict=True)) if differ else {}
                self._modes[r, key[1]] = found
        return self._modes[key]

    @property
    def _labels(self) -> Sequence[str]:
        """Of the records. Those that have none are numbered from 1."""
        groups = self._provenance.groups
        return groups if len(groups) == len(self.records) else [str(r + 1) for r in range(len(self.records))]

    @numerics()
    def _quoted(self, level: float) -> Quoted:
        if level not in self._quotes:
            self._quotes[level] = quoted(self.modes(level), self._perturbations, self._view, level)
        return self._quotes[level]

    @functools.cached_property
    def _quotes(self) -> dict[float, Quoted]:
        return {}

    @numerics()
    def backbone(
        self, mode: int = 0, amplitudes: ArrayLike | None = None, level: float = 0.9, *, trajectory: int = 0
    ) -> Backbone:
        """A mode's frequency, period and damping ratio against its amplitude, with bands and a plot.

        Parameters
        ----------
        mode : int
            Counted from 0, as in `modes`.
        amplitudes : (n,) array, optional
            Of the column that shows the mode best. By default, from near zero to a little past the largest seen.
        level : float
        trajectory : int
            The record whose oscillations count as seen, counted from 0.
        """
        self._check_records("a backbone")
        sizes = None if amplitudes is None else np.atleast_1d(real_array(amplitudes, "amplitudes"))
        if sizes is not None and (sizes.ndim != 1 or not sizes.size or sizes.min() < 0):
            raise ValueError("amplitudes must have the shape (n,), and none may be negative")
        return backbone(
            self._perturbations, self._view, mode, sizes, probability(level), self._record(trajectory)
        )

    @numerics()
    def parameters(self, level: float = 0.9) -> dict[str, Coefficient | PerRun]:
        """The parameters of ``Model(known=)`` and ``Model(force=)`` by name, each as (name, value, low, high).

        One that is ``per_run`` is a tuple of such, whose own ``value``, ``low`` and ``high`` are arrays.
        """
        return formula.parameters(self._perturbations, probability(level))

    @property
    def formula_is_enough(self) -> bool | None:
        """Whether the data call for no more of H than ``Model(known=)``; None without one, or beside a kernel."""
        if not self.model.known or self.model.kernel:
            return None
        return self._explained and not formula.lacking(self._posterior.best)

    @property
    def _explained(self) -> bool:
        return not self._findings.unexplained.any()

    @numerics()
    def remainder(self, along: int | str = 0, level: float = 0.9) -> Remainder:
        """H less the formula, with a band and a plot, along one component of the state, by name or by index."""
        frame, names = self._posterior.frame, self._view.symbols
        if self.model.known is None:
            raise ValueError("there is no remainder without a formula; give one as Model(known=)")
        names = names[: frame.m * (1 + frame.momenta)]
        if isinstance(along, str) and along not in names:
            raise ValueError(f"along must be one of {', '.join(names)}, not {along!r}")
        index = whole_number(
            names.index(along) if isinstance(along, str) else along, "along", 0, len(names) - 1
        )

        def granted(e: Estimate) -> Sequence[Term]:
            spared = cast(KnownTerm, e.structure.of(KnownTerm.family)[0]).spared
            return remainders("q", 4 * (self.model.kernel is None), frame, spared)

        return formula.remainder(perturb(self._posterior, granted), self._view, index, probability(level))

    @numerics()
    def equation(self, level: float = 0.9) -> Equation:
        """The terms of a polynomial H, and any formula, in the user's variables, with credible intervals.

        The result is text whose ``terms`` maps each name, such as ``"q^2"``, to (name, value, low, high).
        Its ``sympy()`` and ``latex()`` export it, with the friction and the drive.
        An H that is not a polynomial (in its angles' sines and cosines) raises a ValueError.
        """
        if not is_polynomial(self._posterior.best):
            raise ValueError(
                f"H is not a polynomial but {self._posterior.best.structure}; "
                "to get an equation, fit with Model(kernel=Polynomial(...)), or declare the angles"
            )
        return equation(self._perturbations, self._view, probability(level), self._caveat)

    @numerics()
    def damping(self, level: float = 0.9) -> list[Damping]:
        """The dampers, each as (law, direction, value, low, high). There is none without friction.

        A damper's force is −value · direction · law(direction · dq/dt), where the law of s is s if "linear",
        ``s |s|`` if "quadratic" and sign(s) if "dry".
        """
        return dampings(self._perturbations, probability(level))

    @numerics()
    def forcing(self, level: float = 0.9) -> dict[str, Coefficient]:
        """What pushes from outside, by name, each as (name, value, low, high). It is empty if nothing does.

        An input u adds the force gain · (u − its mean in the records). An unknown drive adds
        strength · cos(2π frequency · (t − t₀) + phase), where t₀ is the first fitted time.
        """
        return forcing(
            self._perturbations, self._view.symbols, self.records[0].input_names, probability(level)
        )

    @numerics()
    def masses(self, level: float = 0.9) -> list[Coefficient]:
        """Each body's mass over the first one's, as (name, value, low, high), under `Pairwise` or `Chain`."""
        self._check_bodies("masses")
        return bodies.masses(self._perturbations, self._view.symbols[: self.records[0].m], probability(level))

    @numerics()
    def interaction(self, r: ArrayLike, level: float = 0.9) -> Estimates:
        """dV/dr between the first two bodies, per unit of the first one's mass, as (name, value, low, high).

        Each is an array (n,). A positive value attracts. Under `Chain`, r is the extension q₂ − q₁; unless its ends are
        free, the motion cannot show a constant tension, and the value at r = 0 is zero.
        """
        self._check_bodies("interaction")
        layout = self.model._bodies._layout
        distances = np.atleast_1d(positive(r, "r") if layout == PAIRS else real_array(r, "r"))
        if distances.ndim != 1:
            raise ValueError(f"r must have the shape (n,), not {distances.shape}")
        return bodies.interaction(
            self._perturbations, distances, layout in ("fixed", "ring"), probability(level)
        )

    def _check_bodies(self, name: str) -> None:
        if not self.model._bodies:
            raise ValueError(f"{name} needs a fit with Model(kernel=Pairwise(...)) or Model(kernel=Chain())")

    @property
    def _caveat(self) -> str:
        """What the equation rests on, that the record could not show."""
        structure, steady = (
            self._posterior.best.structure,
            self._posterior.frame.m == 1 and not self._posterior.best.structure.has_friction,
        )
        if (
            steady
            and self._posterior.ranking
            and self.model.drive is None
            and not any(x.drives for x in structure)
        ):
            return "if nothing drives the motion: a steady driven oscillation looks the same as a free one"
        return ""

    @functools.cached_property
    def _modes(self) -> dict[tuple[int, float], Modes]:
        """A report asks for them several times."""
        return {}

    @functools.cached_property
    def _perturbations(self) -> list[Perturbations]:
        """A fit without friction has only shown that there is little, and an arm's pivot may be off."""
        frame, coordinates = self._posterior.frame, self._view.coordinates
        frictions = dampers(
            frame, (["linear"] if self.model._friction is None and not self.model._bodies else [])
        )
        arms = enumerate(coordinates.each if coordinates else ())
        pivots = [
            Pivot(i, float(frame.centre[i]), float(frame.scale[i]), x.uncertainty)
            for i, x in arms
            if x.uncertainty
        ]
        return perturb(self._posterior, lambda e: [*pivots, *([] if e.structure.has_friction else frictions)])

    def _physics(self, level: float) -> Iterator[tuple[str, str]]:
        """Labelled lines, to open a summary or a report."""
        if self.model._bodies:
            yield "masses", "; ".join(map(describe, self.masses(level)[1:]))
            yield "", f"each over the first body's, with {level:.0%} intervals"
            return
        if not self._posterior.best.has_records:
            return
        found = self.modes(level)
        yield from ((row.label, row.words) for row in self._quoted(level).rows)
        if found.equilibrium:
            yield "equilibrium", found._equilibrium
        yield from (("parameter", text) for text in formula.parameters_in_words(self._perturbations, level))
        if known := formula.known(self._posterior.best):
            verdict = formula.verdict(self._posterior, not self.model.kernel, self._explained)
            yield "formula", f"{known[0].formula.expression} {verdict}"
        alike = "the records do not differ measurably" if len(self.records) > 1 and not found.runs else ""
        if alike and not found._has_well:
            alike = "of the first record"
        notes = f"in the columns' units, with {level:.0%} intervals", alike, self._quoted(level).note
        yield "", "; ".join(filter(None, notes))
