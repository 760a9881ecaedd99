"""A fit in words."""

import textwrap
from collections.abc import Iterator, Sequence

import numpy as np

from .._base.arrays import Floats
from .._inference.delta_method import Perturbations
from .._inference.estimate import Posterior, Status
from .._io.time_text import time_text
from .._model.forces.damper import Damper
from .._model.forces.resistance import Resistance
from .._model.frame import Frame
from .findings import Findings
from .forces import Damping, damper_name, dampings, forcing
from .intervals import Coefficient, rounded, written
from .view import View

_FORCING = ("input", "delay", "parametric input", "unknown drive", "gyroscopic")


def summary(
    physics: Sequence[tuple[str, str]],
    view: View,
    posterior: Posterior,
    perturbations: Sequence[Perturbations],
    findings: Findings,
    log_evidence: float | None,
) -> str:
    """The ``physics`` first, then what was read and chosen, then the machinery."""
    data, *chosen = _chosen(view, posterior, perturbations, findings)
    rows = [
        *physics,
        data,
        *decisions(view, posterior.frame, findings),
        *chosen,
        *_evidence(posterior, log_evidence),
    ]
    rows += [("note", note) for note in findings.notes]
    rows += [("warning", text) for text in findings.warnings] or [("warnings", "none from the fit")]
    wrap = textwrap.TextWrapper(110, subsequent_indent=" " * 14, break_on_hyphens=False)
    return "\n".join(wrap.fill(f"{label:<13} {text}") for label, text in rows)


def with_unit(value: float, unit: str, digits: int = 3) -> str:
    """Rounded first, so that thousands need no exponent."""
    return f"{float(f'{value:.{digits}g}'):g} {unit}".rstrip()


def describe_damper(damper: Damping, names: Sequence[str]) -> str:
    """A damper in words, with a 90% interval."""
    name = damper_name(damper.law, damper.direction, names)
    value, low, high = rounded([damper.value, damper.low, damper.high], (damper.high - damper.low) / 2)
    return f"{name}: {value} (90%: {low} to {high})"


def describe(x: Coefficient) -> str:
    return f"{x.name} {written(x)}"


def decisions(view: View, frame: Frame, findings: Findings) -> list[tuple[str, str]]:
    """What was decided about the rows and the coordinates, each with a label."""
    rows = list(view.preparation.decisions)
    for r, start, end in findings.interruptions:
        record, which = view.fitted[r], f"in record {r}, " if len(view.fitted) > 1 else ""
        first, last = (time_text(t, np.ptp(record.t)) for t in (start, end))
        rows.append(
            (
                "interrupted",
                f"{which}from {record.names[0]} = {first} to {last}: a hand, a blow or a source acts",
            )
        )
    if frame.hidden:
        rows.append(("modes", _modes(view, frame)))
    return rows


def _modes(view: View, frame: Frame) -> str:
    """How many were found, and how the columns read them."""
    names, symbols, count = view.fitted[0].names[1:], view.symbols, len(frame.hidden)
    terms = [
        [
            symbols[j],
            *(x for x, pivot in zip(symbols[frame.shown :], frame.hidden, strict=False) if pivot == j),
        ]
        for j in range(frame.shown)
    ]
    sums = "; ".join(
        f"{name} = {' + '.join(own)}" for name, own in zip(names, terms, strict=False) if len(own) > 1
    )
    others = ", and each other column reads a share" if frame.shown > 1 else ""
    return f"{frame.m}, of which {count} {'is' if count == 1 else 'are'} hidden, without a column: {sums}{others}"


def _chosen(
    view: View, posterior: Posterior, perturbations: Sequence[Perturbations], findings: Findings
) -> Iterator[tuple[str, str]]:
    records, frame, e = view.fitted, posterior.frame, posterior.best
    o, (_, *names), (time_unit, *units) = e.objective, records[0].names, records[0].units

    def columns(values: Floats) -> str:
        return ", ".join(
            f"{n} {with_unit(x, u)}" for n, x, u in zip(names, values[frame.visible], units, strict=True) if x
        )

    periods = np.diff(o.grid.spans).sum() * frame.time / findings.period
    data = [f"{o.data.seen.sum()} observations in {len(records)} record(s)"] * e.has_records
    data += [f"derivatives at {len(e.scattered_states)} states"] * bool(o.derivatives)
    length = f"; about {with_unit(periods, 'periods', 2)}" * e.has_records
    yield "data", f"{' and '.join(data)} of {frame.m} degree(s) of freedom{length}"
    kernel = str(e.structure.of("known", "energy", "kink", "mass"))
    periodic = f"; periodic in {', '.join(names[i] for i in frame.angles)}" if frame.angles else ""
    yield "kernel", kernel + periodic + ("" if frame.momenta else "; H = ½ pᵀ M⁻¹ p + V(q) with p latent")
    noises = [columns(findings.noise)] * e.has_records
    if o.derivatives:
        rates = zip(names, frame.rate_to_user(o.derivatives.noise), strict=True)
        noises += [f"d{name}/dt {x:.3g}" for name, x in rates]
    yield "noise", ", ".join(noises)
    frictions = [describe_damper(d, view.symbols) for d in dampings(perturbations, 0.9)]
    listed = *e.structure.each(Damper), *e.structure.each(Resistance)
    frictions += dict.fromkeys(str(term) for term in e.structure.less(*listed) if term.damps)
    yield "friction", "; ".join(frictions) or "none"
    if pushes := forcing(perturbations, view.symbols, records[0].input_names, 0.9):
        yield (
            "forcing",
            f"{e.structure.of(*_FORCING)}: {'; '.join(map(describe, pushes.values()))}",
        )
    named = e.structure.of(
        "known", "known_force", "energy", "kink", "mass", "layout", "interruption", *_FORCING
    )
    if further := e.structure.less(*named, *(term for term in e.structure if term.damps)):
        yield "apparatus", str(further)
    yield (
        "process noise",
        f"{findings.drift:.2%} of the amplitude in a period, carried into the bands"
        if e.has_process_noise
        else "none found"
        if posterior.ranking
        else "not estimated",
    )
    yield "method", "2-step, in closed form" if e.two_step else _optimisers(e.status)
    if not e.has_records:
        return
    yield (
        "time grid",
        (
            f"length scale {with_unit(o.grid.length * frame.time, time_unit)}, {len(e.states)} collocation times, "
            f"slack {o.slack.max():.2g} in scaled units"
        ),
    )


def _optimisers(status: Status) -> str:
    work = f"{status.iterations} L-BFGS iteration{'s' if status.iterations != 1 else ''}"
    if status.single_pass:
        work += " from the 2-step estimate, preconditioned by the Gauss-Newton factor"
    else:
        work = f"{work} after the last update of the hyperparameters"
    return f"1-step MAP, {'converged' if status.converged else 'DID NOT CONVERGE'} ({work})"


def _evidence(posterior: Posterior, log_evidence: float | None) -> Iterator[tuple[str, str]]:
    if log_evidence is None:
        yield "evidence", "not defined for the 2-step method"
        return
    yield "evidence", f"log {log_evidence:.1f}"
    for label, rival in zip(("came second", "came third"), posterior.ranking[1:], strict=False):
        yield (
            label,
            f"{rival.description}: log posterior odds {rival.score - posterior.ranking[0].score:.1f}",
        )
