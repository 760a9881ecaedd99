"""What the user sets. Whatever is left unset is learned."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import positive, real_array, whole_number
from .._formula.parse import Formula, parse, parse_all
from .._formula.tree import names as names_in
from .priors import PRIORS, Stated

if TYPE_CHECKING:
    from ..kernels import Kernel


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """The settings of a fit, in the units of the data. What is set stays fixed; the rest is learned.

    Parameters
    ----------
    kernel : gphamil.kernels.Kernel, optional
        The prior of H. For a record without momenta, that of the potential.
    noise : float or (2m,) array, optional
        The standard deviation of the measurement noise; (m,) also serves a record of one kind of
        reading, and with accelerations it is (3m,).
    friction : bool, optional
        Whether the system loses energy.
    angles : bool, or sequence of int or str, optional
        The positions that are angles in radians, by index from 0 or by name; True for all. H is periodic
        in them, and their observations may be wrapped.
    slack : float or (2m,) array, optional
        The standard deviation by which the state's derivative may miss Hamilton's equations.
    time_scale : float, optional
        The length scale of the trajectory's Gaussian kernel.
    collocation : (N,) array, or one for each record, optional
        The times at which the equations are imposed. They should be closer than ``time_scale / 2``.
    rescale : bool
        If false, nothing is scaled, searched or learned: the trajectory's prior has zero mean and unit
        variance in the data's units, and ``kernel``, ``noise``, ``slack`` and ``time_scale`` must be set.
    degrees : bool, or sequence of int or str, optional
        The positions that are angles in degrees; True for all of ``angles``, or without those for all
        positions. False says that none is. By default the unit or the observations tell.
    dof : int, optional
        The number of degrees of freedom. By default, columns that move on one curve or plane count as fewer,
        and modes that have no column of their own are added as the data call for them.
    start : float, optional
        The time from which to fit. By default, that of the release.
    crop : bool
        If false, no rest, interruption or stuck clock is sought, and a very dense record is not thinned.
    drive : bool, optional
        Whether a periodic force acts that was not measured.
    hold : bool, optional
        Whether each value of the inputs lasts until the next, as a controller's does, or they change smoothly.
    known : str, optional
        A formula for H, or without momenta for the potential per unit of the first mass, such as ``"-k*cos(q)"``.
        It may hold the time and the inputs. Other names are parameters, and only the remainder is
        left to the Gaussian process.
        Clauses may follow: ``"; L = 0.5"`` fixes one, ``"; L = 0.5 +- 0.01"`` is a prior, ``"; k ~ 10"`` a start,
        and ``"; 0 < k < 50"`` bounds it.
    force : str, or a sequence with one for each coordinate, optional
        A formula for a force that H does not give, such as ``"-c*dot(q) - F*sign(dot(q))"``, with the same clauses.
        Without momenta it is per unit of the first mass. If it holds a ``dot``, no other friction is sought unless
        ``friction`` is true.
    delay : float, or one for each input, optional
        The time by which the inputs act later than they were recorded.
    per_run : str or sequence of str, optional
        The parameters that have a value of their own in each record.
    ideal : bool
        One fixed law and independent Gaussian noise, as in a simulation. H and the friction are still learned.
    priors : dict of str to NumPyro distribution, optional
        For ``"noise"`` and for a formula's parameters, in the data's units; and for the scale of any row of the
        table of priors, in the model's. They are kept as tables of their quantiles.

    Examples
    --------
    >>> model = Model(noise=0.01, friction=False)
    """

    kernel: "Kernel | None" = None
    noise: Any = None
    friction: bool | None = None
    angles: bool | int | str | Sequence[int | str] | None = None
    slack: Any = None
    time_scale: float | None = None
    collocation: Any = None
    rescale: bool = True
    degrees: bool | int | str | Sequence[int | str] | None = None
    dof: int | None = None
    start: float | None = None
    crop: bool = True
    drive: bool | None = None
    hold: bool | None = None
    known: str | None = None
    per_run: str | Sequence[str] | None = None
    ideal: bool = False
    priors: Any = None
    force: str | Sequence[str] | None = None
    delay: Any = None

    def __post_init__(self) -> None:
        if self.kernel is not None and not _is_kernel(self.kernel):
            raise ValueError(
                f"kernel must be a kernel from gphamil.kernels, not {self.kernel!r}; "
                "for the paper's kernels by name, use Model.paper"
            )
        for name in ("friction", "drive", "hold"):
            if not isinstance(getattr(self, name), bool | np.bool_ | None):
                raise ValueError(f"{name} must be True, False or None, not {getattr(self, name)!r}")
        for name in ("noise", "slack", "time_scale"):
            value = getattr(self, name)
            if value is not None and positive(value, name).ndim > (name != "time_scale"):
                raise ValueError(f"{name} must be a number, or for noise and slack one for each component")
        self._collocation(None)
        self._check_formula()
        if self._bodies and (self.known or self.force or self.angles or self.degrees or not self.rescale):
            raise ValueError("Pairwise and Chain take no formula, no angles and no fixed settings")
        if self.dof is not None:
            whole_number(self.dof, "dof", 1)
        if self.start is not None and real_array(self.start, "start").ndim:
            raise ValueError(f"start must be one time, not {self.start!r}")
        if self.delay is not None and real_array(self.delay, "delay").ndim > 1:
            raise ValueError(f"delay must be one time, or one for each input, not {self.delay!r}")
        for name in ("crop", "ideal"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise ValueError(f"{name} must be True or False, not {getattr(self, name)!r}")
        if self.priors is not None:
            object.__setattr__(self, "priors", self._checked_priors())
        if not self.rescale:
            unset = [
                name for name in ("kernel", "noise", "slack", "time_scale") if getattr(self, name) is None
            ]
            if unset:
                raise ValueError(f"with rescale=False nothing is learned, so set {', '.join(unset)}")

    @classmethod
    def paper(cls, kernel: "str | Kernel" = "gaussian", collocation: ArrayLike | None = None) -> "Model":
        """The fixed settings of Jalalian et al., which suit clean data of unit size and unit frequency.

        Parameters
        ----------
        kernel : "gaussian", "polynomial", "additive" or a Kernel
            Gaussian in (q, p); cubic in q plus cubic in p; Gaussian in q plus cubic in p; or any other, as it is.
        collocation : (N,) array, optional
            By default, evenly spaced about 0.2 apart.

        Examples
        --------
        >>> Model.paper("polynomial", collocation=np.linspace(0, 40, 200)).time_scale
        1.0
        """
        from ..kernels import Gaussian, Polynomial

        cubic = 1.0 * Polynomial(3, offset=1.0, on="p")
        kernels: dict[Any, Any] = {
            "gaussian": 1.0 * Gaussian(1.0),
            "polynomial": 1.0 * Polynomial(3, offset=1.0, on="q") + cubic,
            "additive": 1.0 * Gaussian(1.0, on="q") + cubic,
        }
        if isinstance(kernel, str) and kernel in kernels:
            kernel = kernels[kernel]
        if isinstance(kernel, str) or not _is_kernel(kernel):
            raise ValueError(
                f"the paper's kernel must be one of {', '.join(kernels)} or a Kernel, not {kernel!r}"
            )
        # Eliminating the paper's slack variables adds the trajectory's nugget to that of H.
        noise, slack = math.sqrt(1e-5), math.sqrt(1e-3 + 1e-5)
        fixed: dict[str, Any] = {"friction": False, "time_scale": 1.0, "rescale": False}
        return cls(kernel=kernel, noise=noise, slack=slack, collocation=collocation, **fixed)

    @property
    def _bodies(self) -> Any:
        """The kernel's `Pairwise` or `Chain`, or None."""
        return None if self.kernel is None else self.kernel._bodies

    @property
    def _forces(self) -> tuple[str, ...]:
        return (self.force,) if isinstance(self.force, str) else tuple(self.force or ())

    @property
    def _formulas(self) -> list[Formula]:
        return [parse(text) for text in (*filter(None, [self.known]), *self._forces)]

    @property
    def _friction(self) -> bool | None:
        """Whether there is any beside the user's own law."""
        if self.friction is not None:
            return bool(self.friction)
        written = any(name.startswith("dot(") for text in self._forces for name in names_in(parse(text).tree))
        return False if written else None

    @property
    def _per_run(self) -> tuple[str, ...]:
        return (
            (self.per_run,)
            if isinstance(self.per_run, str)
            else tuple(np.ravel([] if self.per_run is None else self.per_run).tolist())
        )

    @property
    def _priors(self) -> tuple[Stated, ...]:
        return self.priors or ()

    def _checked_priors(self) -> tuple[Stated, ...]:
        if isinstance(self.priors, Mapping):
            priors = tuple(Stated.of(name, distribution) for name, distribution in self.priors.items())
        elif isinstance(self.priors, tuple) and all(isinstance(x, Stated) for x in self.priors):
            priors = self.priors
        else:
            raise ValueError(f"priors must be a dict of names and NumPyro distributions, not {self.priors!r}")
        if priors and not self.rescale:
            raise ValueError("with rescale=False nothing is learned, so leave priors unset")
        scales = ["noise", *(name for name, row in PRIORS.items() if row.scale and not row.fixed)]
        parameters = list(dict.fromkeys(name for x in self._formulas for name in names_in(x.tree)))
        for prior in priors:
            if prior.name in parameters:
                if any(prior.name in formula.hints for formula in self._formulas):
                    raise ValueError(f"{prior.name} has both a prior and a clause in the formula; give one")
            elif prior.name not in scales:
                raise ValueError(
                    f"priors names {prior.name!r}, which is none of {', '.join(parameters + scales)}"
                )
            elif prior.quantiles.min() <= 0:
                raise ValueError(f"the prior of {prior.name} must be on positive numbers")
            elif prior.name == "noise" and self.noise is not None:
                raise ValueError("the noise is both fixed and given a prior; give one")
        return priors

    def _check_formula(self) -> None:
        if not isinstance(self.known, str | None):
            raise ValueError(f'known must be a formula as text, such as "-k*cos(q)", not {self.known!r}')
        if self.known is not None:
            parse(self.known)
        if self.force is not None:
            listed = isinstance(self.force, str | list | tuple) and self._forces
            if not listed or not all(isinstance(x, str) for x in listed):
                raise ValueError(
                    f'force must be a formula as text, such as "-c*dot(q)", or a list of them; not {self.force!r}'
                )
            parse_all(listed)
        if self._per_run and not self._formulas:
            raise ValueError("per_run names parameters of a formula, so give that too, as known or force")
        for name in self._per_run:
            if not any(name in names_in(x.tree) and x.hint(name).spread != 0 for x in self._formulas):
                expressions = " or ".join(x.expression for x in self._formulas)
                raise ValueError(f"per_run names {name!r}, which is no free parameter of {expressions}")

    def _per_component(self, name: str, m: int, kinds: int = 2) -> np.ndarray | None:
        """``noise`` or ``slack`` as a (kinds × m,) array."""
        if getattr(self, name) is None:
            return None
        value = positive(getattr(self, name), name)
        if value.size not in (1, m, kinds * m):
            raise ValueError(
                f"{name} must be one number or {kinds * m}, one for each component, not {value.size}"
            )
        return np.resize(value, kinds * m)

    def _collocation(self, records: int | None) -> list[np.ndarray] | None:
        """The sorted collocation times of each record."""
        if self.collocation is None:
            return None
        nested = isinstance(self.collocation, list | tuple) and any(np.ndim(t) for t in self.collocation)
        lists = [real_array(t, "collocation") for t in (self.collocation if nested else [self.collocation])]
        if any(t.ndim != 1 or len(np.unique(t)) < 2 for t in lists):
            raise ValueError("collocation must be an array of two or more times, or one such for each record")
        if records is not None and len(lists) not in (1, records):
            raise ValueError(f"collocation has {len(lists)} arrays of times for {records} records")
        return [np.unique(t) for t in lists] * ((records or 1) if len(lists) == 1 else 1)

    def _angles(self, names: Sequence[str]) -> tuple[int, ...]:
        """The angles' indices among the positions, whose names are given."""
        return _indices(self.angles, "angles", names)

    def _degrees(self, names: Sequence[str]) -> tuple[int, ...]:
        """The same for those that were stated to be in degrees."""
        return (self._angles(names) if self.degrees is True else ()) or _indices(
            self.degrees, "degrees", names
        )


def _is_kernel(value: object) -> bool:
    from ..kernels import Kernel

    return isinstance(value, Kernel)


def _indices(chosen: Any, argument: str, names: Sequence[str]) -> tuple[int, ...]:
    if chosen is None or isinstance(chosen, bool | np.bool_):
        return tuple(range(len(names))) if chosen else ()
    listed = [chosen] if np.ndim(chosen) == 0 else list(chosen)
    if len(listed) == len(names) and all(isinstance(a, bool | np.bool_) for a in listed):
        return tuple(i for i, is_chosen in enumerate(listed) if is_chosen)
    for name in listed:
        if isinstance(name, str) and name not in names:
            raise ValueError(f"{argument} names {name!r}, but the positions are {', '.join(names)}")
    indices = (names.index(a) if isinstance(a, str) else a for a in listed)
    return tuple(sorted({whole_number(i, f"an index in {argument}", 0, len(names) - 1) for i in indices}))
