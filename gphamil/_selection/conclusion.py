"""From the candidates to the posterior: the best structure, and the inclusion probabilities of further terms."""

from .._inference.estimate import Estimate, Inclusion, Posterior, Ranked, at_optimum
from .._settings.priors import HIDDEN_ANHARMONICITY, MOST_ANHARMONICITY
from .candidates import RULED_OUT, Candidates
from .transfer import context

_LEAST_DOF = 3.0  # behind the noise: Student's t with less has no variance
# Near the slack's floor, rounding alone keeps the optimum uncertain by a part of a standard deviation.
POLISH = {"aim": 0.02, "accept": 1.0, "max_iterations": 60}


def conclude(candidates: Candidates, in_haste: bool = False) -> Posterior:
    e = candidates.best
    x, status = at_optimum(e.objective, e.x, **(POLISH | {"max_iterations": 3} if in_haste else POLISH))
    noise_dof = max(e.noise_dof, _LEAST_DOF)
    final = e.replace(x=x, status=status, noise_dof=noise_dof, inclusions=_inclusions(candidates, e))
    final = final.replace(anharmonicity=_anharmonicity(candidates, e))
    ranking = (
        Ranked(str(e.structure) + (" + process noise" if e.has_process_noise else ""), candidates.score(e))
        for e in candidates.ranked
    )
    return Posterior(
        candidates.frame,
        (final,),
        tuple(each for each in ranking if each.score > candidates.best_score - RULED_OUT / 2),
    )


def _anharmonicity(candidates: Candidates, e: Estimate) -> float:
    """Zero where the user gave H, p is latent, or the data span many energies and so show F themselves."""
    settings, spanned = candidates.settings, any(term.drives or term.damps for term in e.structure)
    if (
        not settings.frame.momenta
        or settings.kernel
        or settings.known
        or settings.force
        or settings.derivatives
        or spanned
    ):
        return 0.0
    relative_error = float(e.objective.information @ settings.spreads**2) ** -0.5
    return min(HIDDEN_ANHARMONICITY * relative_error, MOST_ANHARMONICITY)


def _inclusions(candidates: Candidates, estimate: Estimate) -> tuple[Inclusion, ...]:
    """The terms under a spike-and-slab prior, adapted as the fit's own terms are.

    A kernel that the user gave is taken at its word, unless the record shows a nuisance term.
    """
    if candidates.settings.kernel and not candidates.best.has_nuisance_terms:
        return ()
    place, own = context(estimate, candidates.settings), {term.key: term for term in estimate.structure}
    listed = [
        inclusion
        for proposer in candidates.proposers
        for inclusion in proposer.inclusions(estimate, candidates)
    ]
    # A term that was pruned from below another is absent only about the data's centre, which is arbitrary.
    listed += [
        Inclusion(x, 1.0)
        for term in estimate.structure
        for x in term.lower_order_terms(candidates.frame)
        if not x.essential
    ]
    return tuple(
        {term.key: Inclusion(own.get(term.key) or term.adapted(place), p) for term, p in listed}.values()
    )
