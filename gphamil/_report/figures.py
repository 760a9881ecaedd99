"""The report's figures. They are made without pyplot, so that no window system is needed or touched."""

import base64
import functools
import io
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import matplotlib
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import plots
from .._base.arrays import Floats
from .._fit.backtest import Backtest
from .._fit.fit import Fit
from .._plots import style
from .._plots.scores import plot_residuals
from .study import CLOSE_UP, Run, Study

MOST_RUNS = 4  # drawn against time
_MOST_MODES = 3  # whose backbones are drawn
_CROWDED = 40  # periods in one figure
_PHONE = 4.8  # inches of width
# Text stays text, which the browser sets in any script; and the same study gives the same bytes.
_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "gphamil", "font.family": ["DejaVu Sans", "sans-serif"]}


class Image(NamedTuple):
    """A figure as a data address, with its size in points."""

    address: str
    width: int
    height: int
    description: str
    narrow: "Image | None" = None  # a wide figure again, set for a phone


def picture(study: Study, truth: Floats) -> bytes:
    """The first forecast and the true path, as a PNG."""
    run, buffer = study.runs[0], io.BytesIO()
    with matplotlib.style.context("default"):
        axes = _strips(2 * run.path.record.m)
        figure = plots.trajectory(study.fit, run.path, truth=truth, axes=axes, **_drawn(study, run))
        figure.tight_layout()
        figure.savefig(buffer, format="png", dpi=150)
    return buffer.getvalue()


def timelines(study: Study, run: Run) -> Iterator[Image]:
    """The whole of one record and its forecast; a close-up if that is crowded; and the residuals."""
    fit, record, settings = study.fit, run.path.record, _drawn(study, run)
    period, (first, end), last = fit._findings.period, record.t[[0, -1]], run.path.t[-1]
    yield from _images(
        lambda: _strips(len(record.names) - 1),
        lambda axes: plots.trajectory(
            fit, run.path, truth=run.later, span=(fit.records[run.index].t[0], last), axes=axes, **settings
        ),
        "Observations, reconstruction and forecast. The bands are of the true state, without measurement noise."
        + (
            " A tinted column was not fitted as a coordinate of its own."
            if fit._view.fitted[0].m < record.m
            else ""
        ),
    )
    if last - first > _CROWDED * period:
        span = max(end - CLOSE_UP * period, first), min(end + CLOSE_UP * period, last)
        yield from _images(
            lambda: _strips(len(record.names) - 1),
            lambda axes: plots.trajectory(fit, run.near, truth=run.later, span=span, axes=axes, **settings),
            "A close-up of where the fitted rows end and the forecast begins.",
        )
    yield from _images(
        lambda: _strips(record.m),
        lambda axes: plot_residuals(
            fit, run.later if run.at_later else None, axes=axes, at_later=run.at_later, **settings
        ),
        "The positions' observations less the median. These bands include the measurement noise.",
    )


def portraits(study: Study) -> list[Image]:
    record = study.fit.records[0]
    return _images(
        lambda: _squares(record.m),
        lambda axes: plots.phase_portrait(study.fit, study.runs[0].path, axes=axes),
        *(f"Phase portrait of {name}" for name in record.names[1 : 1 + record.m]),
    )


def hamiltonians(study: Study) -> list[Image]:
    """H and its uncertainty, in the plane of the first degree of freedom."""
    record, plan = study.fit._view.fitted[0], study.plan
    over = f"over {record.names[1]} and {record.names[1 + record.m]}"
    return _images(
        lambda: _squares(2),
        lambda axes: plots.hamiltonian(study.fit, draws=min(plan.draws, 200), seed=plan.seed, axes=axes),
        f"H {over}",
        f"The standard deviation of H {over}",
    )


def _plot_on(result: Any, axes: Any) -> Any:
    return result.plot(axes=axes)


def backbones(fit: Fit, level: float, modes: int) -> list[Image]:
    """Of the first few modes; without friction, only the frequency."""
    images = []
    for k in range(min(modes, _MOST_MODES)):
        backbone, whose = fit.backbone(k, level=level), (f" of mode {k + 1}" if modes > 1 else "")
        names = (f"The {figure}{whose} against the amplitude" for figure in ("frequency", "damping ratio"))
        both = _images(lambda: _squares(2, height=2.4), functools.partial(_plot_on, backbone), *names)
        images += both[: 1 + fit.friction]
    return images


def remainders(fit: Fit, level: float) -> list[Image]:
    """Along each of the first few positions."""
    found = [
        fit.remainder(j, level) for j in range(min(fit._posterior.frame.m, _MOST_MODES)) if fit.model.known
    ]
    return _images(
        lambda: _squares(len(found), height=2.4),
        lambda axes: [x.plot(axes=ax) for x, ax in zip(found, axes, strict=True)],
        *(f"H less the formula, along {x.name}" for x in found),
    )


def calibration(study: Study) -> list[Image]:
    scored = [(run.at_later, run.later) for run in study.runs if run.at_later and run.later]
    if not scored:
        return []
    forecasts, later = zip(*scored, strict=True)
    return _images(
        lambda: _squares(1),
        lambda axes: plots.calibration(forecasts, later, axes=axes),
        "Calibration: the share of held-out observations inside each band",
    )


def backtest(study: Study) -> list[Image]:
    if not isinstance(result := study.backtest, Backtest):
        return []
    return _images(
        lambda: _squares(2, height=2.4),
        lambda axes: plots.backtest(result, unit=study.fit.records[0].units[0], axes=axes),
        "The backtest's error by horizon",
        "The backtest's coverage by horizon",
    )


def _drawn(study: Study, run: Run) -> dict:
    plan = study.plan
    return {"level": plan.level, "trajectory": run.index, "draws": min(plan.draws, 1000), "seed": plan.seed}


def _strips(count: int) -> list[Axes]:
    return style.add_panels(Figure(), count, style.strip(count), 1, sharex=True)


def _squares(count: int, height: float = 3.2) -> list[Axes]:
    """Panels in figures of their own, so that the page can set them side by side or one above another."""
    return [style.add_panels(Figure(), 1, (style.SQUARE[0], height), 1)[0] for _ in range(count)]


def _images(
    make: Callable[[], list[Axes]], draw: Callable[[list[Axes]], object], *descriptions: str
) -> list[Image]:
    with matplotlib.style.context(["default", _SETTINGS]):
        draw(axes := make())
        return [_image(*pair) for pair in zip(_figures(axes), descriptions, strict=True)]


def _figures(axes: Sequence[Axes]) -> list[Figure]:
    return list(dict.fromkeys(style.figure_of([ax]) for ax in axes))


def _image(figure: Figure, description: str) -> Image:
    image, (width, height) = _encoded(figure, description), figure.get_size_inches()
    if width <= _PHONE:
        return image
    figure.set_size_inches(_PHONE, 0.75 * height + 0.5)
    style.legend(figure.axes, columns=2)
    return image._replace(narrow=_encoded(figure, description))


def _encoded(figure: Figure, description: str) -> Image:
    figure.tight_layout(pad=0.4)
    figure.set_layout_engine(None)  # or savefig would draw everything twice
    buffer, anonymous = io.BytesIO(), dict.fromkeys(["Date", "Creator", "Format", "Type"])
    figure.savefig(buffer, format="svg", dpi=170, metadata=anonymous)
    width, height = (round(72 * inches) for inches in figure.get_size_inches())
    address = "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
    return Image(address, width, height, description)
