"""The report's figures. They are made without pyplot, so that no window system is needed or touched."""

import base64
import functools
import io
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .. import plots
from .._base.arrays import Floats
from .._fit.backtest import Backtest
from .._fit.fit import Fit
from .._plots import style
from .._plots.canvas import LITERAL, add_panels, figure_of, legend
from .._plots.scores import plot_residuals
from .numbers import plotted_numbers
from .study import CLOSE_UP, Run, Study

MOST_RUNS = 4  # drawn against time
_MOST_MODES = 3  # whose backbones are drawn
_MOST_LABELS = 40
_CROWDED = 40  # periods in one figure
_PHONE = 4.8  # inches of width
_SQUARE = 4.6  # inches of width, of a panel that is not against time
_FAINT = "#9aa0a6"
_SETTINGS = {
    # Text stays text, which the browser sets in any script; and the same study gives the same bytes.
    "svg.fonttype": "none",
    "svg.hashsalt": "gphamil",
    "font.family": ["DejaVu Sans", "sans-serif"],
    # Okabe and Ito's colours, which stay apart under colour blindness.
    "axes.prop_cycle": "cycler(color=['#0072b2', '#d55e00', '#007a5a', '#b0307f'])",
    "text.color": "#222222",
    "axes.edgecolor": _FAINT,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "legend.fontsize": 9,
    "legend.borderaxespad": 0.1,
    "legend.handlelength": 1.5,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.2,
} | {
    f"{axis}tick.{name}": value
    for axis in "xy"
    for name, value in {"color": _FAINT, "labelcolor": "black", "labelsize": 9}.items()
}


class Image(NamedTuple):
    """A figure as SVG, with its size in points and the numbers in it. Its files have its ``name``."""

    name: str
    svg: bytes
    width: int
    height: int
    description: str
    numbers: Sequence[Sequence[object]] = ()
    narrow: "Image | None" = None  # a wide figure again, set for a phone

    @property
    def address(self) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg).decode()


class Figures(NamedTuple):
    """All that a report shows."""

    timelines: list[tuple[Run, list[Image]]]
    backbones: list[Image]
    remainders: list[Image]
    portraits: list[Image]
    hamiltonians: list[Image]
    calibration: list[Image]
    backtest_figures: list[Image]

    @classmethod
    def of(cls, study: Study) -> "Figures":
        fit, modes = study.fit, study.fit.modes(study.level)
        return cls(
            [(run, list(timelines(study, run))) for run in study.runs[:MOST_RUNS]],
            backbones(fit, study.level, len(modes) * modes._has_well),
            remainders(fit, study.level),
            portraits(study),
            hamiltonians(study),
            calibration(study),
            backtest(study),
        )

    @property
    def images(self) -> list[Image]:
        return [x for some in (*(each for _, each in self.timelines), *self[1:]) for x in some]


def picture(study: Study, truth: Floats) -> bytes:
    """The first forecast and the true path, as a PNG."""
    run, buffer = study.runs[0], io.BytesIO()
    with matplotlib.style.context(["default", _SETTINGS]):
        axes = _strips(2 * run.path.record.m)
        figure = plots.trajectory(study.fit, run.path, truth=truth, axes=axes, **_drawn(study, run))
        figure.tight_layout()
        figure.savefig(buffer, format="png", dpi=150)
    return buffer.getvalue()


def timelines(study: Study, run: Run) -> Iterator[Image]:
    """The whole of one record and its forecast; a close-up if that is crowded; and the residuals."""
    fit, record, settings = study.fit, run.path.record, _drawn(study, run)
    number = f"_{run.index + 1}" if len(study.runs) > 1 else ""
    period, (first, end), last = fit._findings.period, record.t[[0, -1]], run.path.t[-1]
    yield from _images(
        lambda: _strips(len(record.names) - 1),
        lambda axes: plots.trajectory(
            fit, run.path, truth=run.later, span=(fit.records[run.index].t[0], last), axes=axes, **settings
        ),
        {
            f"forecast{number}": "Observations, reconstruction and forecast. The bands are of the true state, without "
            "measurement noise."
            + " A tinted column was not fitted as a coordinate of its own."
            * (fit._view.fitted[0].m < record.m)
        },
    )
    if last - first > _CROWDED * period:
        span = max(end - CLOSE_UP * period, first), min(end + CLOSE_UP * period, last)
        yield from _images(
            lambda: _strips(len(record.names) - 1),
            lambda axes: plots.trajectory(fit, run.near, truth=run.later, span=span, axes=axes, **settings),
            {f"close_up{number}": "A close-up of where the fitted rows end and the forecast begins."},
        )
    yield from _images(
        lambda: _strips(record.m),
        lambda axes: plot_residuals(
            fit, run.later if run.at_later else None, look={"axes": axes}, at_later=run.at_later, **settings
        ),
        {f"residuals{number}": "The positions' observations less the median. These bands include the noise."},
    )


def portraits(study: Study) -> list[Image]:
    record = study.fit.records[0]
    return _images(
        lambda: _squares(record.m),
        lambda axes: plots.phase_portrait(study.fit, study.runs[0].path, axes=axes),
        {
            f"phase_portrait_{i}": f"Phase portrait of {name}"
            for i, name in enumerate(record.names[1 : 1 + record.m], 1)
        },
    )


def hamiltonians(study: Study) -> list[Image]:
    """H and its uncertainty, in the plane of the first degree of freedom."""
    record, plan = study.fit._view.fitted[0], study.plan
    over = f"over {record.names[1]} and {record.names[1 + record.m]}"
    return _images(
        lambda: _squares(2),
        lambda axes: plots.hamiltonian(study.fit, draws=min(plan.draws, 200), seed=plan.seed, axes=axes),
        {"hamiltonian": f"H {over}", "hamiltonian_spread": f"The standard deviation of H {over}"},
    )


def _plot_on(result: Any, axes: Any) -> Any:
    return result.plot(axes=axes)


def backbones(fit: Fit, level: float, modes: int) -> list[Image]:
    """Of the first few modes; without friction, only the frequency."""
    images = []
    for k in range(min(modes, _MOST_MODES)):
        backbone, whose = fit.backbone(k, level=level), (f" of mode {k + 1}" if modes > 1 else "")
        names = {
            f"backbone_{k + 1}_{figure.replace(' ', '_')}": f"The {figure}{whose} against the amplitude"
            for figure in ("frequency", "damping ratio")
        }
        both = _images(lambda: _squares(2, height=2.4), functools.partial(_plot_on, backbone), names)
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
        {f"remainder_{i}": f"H less the formula, along {x.name}" for i, x in enumerate(found, 1)},
    )


def calibration(study: Study) -> list[Image]:
    scored = [(run.at_later, run.later) for run in study.runs if run.at_later and run.later]
    if not scored:
        return []
    forecasts, later = zip(*scored, strict=True)
    return _images(
        lambda: _squares(1),
        lambda axes: plots.calibration(forecasts, later, axes=axes),
        {"calibration": "Calibration: the share of held-out observations inside each band"},
    )


def backtest(study: Study) -> list[Image]:
    if not isinstance(result := study.backtest, Backtest):
        return []
    return _images(
        lambda: _squares(2, height=2.4),
        lambda axes: plots.backtest(result, unit=study.fit.records[0].units[0], axes=axes),
        {
            "backtest_error": "The backtest's error by horizon",
            "backtest_coverage": "The backtest's coverage by horizon",
        },
    )


def _drawn(study: Study, run: Run) -> dict:
    plan = study.plan
    return {"level": plan.level, "trajectory": run.index, "draws": min(plan.draws, 1000), "seed": plan.seed}


def by_file(labels: Sequence[str], figures: Mapping[str, Floats]) -> list[Image]:
    """Each figure's value, low and high, (n, 3), in each of the rows of an overview."""

    def draw(axes: list[Axes]) -> None:
        for ax, (name, values) in zip(axes, figures.items(), strict=True):
            places = np.arange(len(labels))
            value, low, high = np.where(np.isfinite(values), values, np.nan).T
            ax.hlines(places, low, high, color="C0")
            ax.plot(value, places, "o", color="C0")
            shown = range(0, len(labels), len(labels) // _MOST_LABELS + 1)
            ax.set_yticks(
                shown, [textwrap.fill(labels[i], 24, max_lines=1, placeholder="…") for i in shown], **LITERAL
            )
            ax.set_ylim(len(labels) - 0.5, -0.5)
            ax.ticklabel_format(axis="x", useOffset=False)
            ax.locator_params(axis="x", nbins=4)
            style.label(ax, x=name)

    height = 0.3 + 0.17 * min(len(labels), _MOST_LABELS)
    return _images(
        lambda: _squares(len(figures), height), draw, {name: f"{name} in each file" for name in figures}
    )


def _panels(count: int, width: float, height: float) -> list[Axes]:
    axes = add_panels(Figure(figsize=(width, height * count + 0.6)), count, 1)
    for ax in axes:
        ax.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    return axes


def _strips(count: int) -> list[Axes]:
    """Stacked panels against time."""
    return _panels(count, 9.2, 2.2 if count <= 2 else 1.6 if count <= 6 else 1.15)


def _squares(count: int, height: float = 3.2) -> list[Axes]:
    """Panels in figures of their own, so that the page can set them side by side or one above another."""
    return [_panels(1, _SQUARE, height)[0] for _ in range(count)]


def _images(
    make: Callable[[], list[Axes]], draw: Callable[[list[Axes]], object], descriptions: Mapping[str, str]
) -> list[Image]:
    with matplotlib.style.context(["default", _SETTINGS]):
        draw(axes := make())
        figures = dict.fromkeys(figure_of([ax]) for ax in axes)
        return [_image(figure, *named) for figure, named in zip(figures, descriptions.items(), strict=True)]


def _image(figure: Figure, name: str, description: str) -> Image:
    image = _encoded(figure, name, description)._replace(numbers=plotted_numbers(figure))
    width, height = figure.get_size_inches()
    if width <= _PHONE:
        return image
    figure.set_size_inches(_PHONE, 0.75 * height + 0.5)
    legend(figure.axes, columns=2)
    return image._replace(narrow=_encoded(figure, name, description))


def _encoded(figure: Figure, name: str, description: str) -> Image:
    figure.tight_layout(pad=0.4)
    figure.set_layout_engine(None)  # or savefig would draw everything twice
    buffer, anonymous = io.BytesIO(), dict.fromkeys(["Date", "Creator", "Format", "Type"])
    figure.savefig(buffer, format="svg", dpi=170, metadata=anonymous)
    width, height = (round(72 * inches) for inches in figure.get_size_inches())
    return Image(name, buffer.getvalue(), width, height, description)
