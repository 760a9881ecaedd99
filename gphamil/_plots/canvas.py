"""Where a plot is drawn, and in which colours: the panels that the user chose, under Matplotlib's settings."""

from collections.abc import Sequence
from typing import Any, TypedDict

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like, to_hex, to_rgb
from matplotlib.figure import Figure

from .._base.errors import whole_number

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


class Look(TypedDict, total=False):
    """The arguments that every plot takes."""

    ax: Any
    label: str | None
    color: Any
    panels: str | int | Sequence[str | int] | None
    axes: Any


def _blend(share: float, colour: Any) -> str:
    """So much of a colour on the panel's own."""
    ground = matplotlib.rcParams["axes.facecolor"]
    pairs = zip(to_rgb(colour), to_rgb("white" if ground == "none" else ground), strict=True)
    red, green, blue = (share * x + (1 - share) * y for x, y in pairs)
    return to_hex((red, green, blue))


class Canvas:
    """``axes`` maps the number of each panel that is to be drawn to its axes.

    A new figure is as wide as ``figure.figsize`` says. Its panels stand in ``columns``, each ``height`` times as high.
    """

    def __init__(self, look: Look, names: Sequence[str], columns: int = 1, height: float = 0.55) -> None:
        if unknown := look.keys() - Look.__annotations__.keys():
            raise TypeError(
                f"a plot takes {', '.join(Look.__annotations__)}; not {', '.join(sorted(unknown))}"
            )
        label, colour = look.get("label"), look.get("color")
        if colour is not None and not is_color_like(colour):
            raise ValueError(f"color must be one of Matplotlib's colours, not {colour!r}")
        self.label = None if label is None else str(label)
        self.axes = _axes(look, names, columns, height)
        self._limits = {ax: (ax.get_xlim(), ax.get_ylim()) for ax in self.axes.values() if ax.has_data()}
        self.earlier = max(getattr(ax, "_gphamil_plots", 0) for ax in self.axes.values())
        for ax in self._limits:
            ax.autoscale()
        if colour is None and (self.earlier or self.label):
            colour = f"C{self.earlier}"
        self.own = colour is not None  # whether all is in one colour, which tells this plot from others
        self.fitted, self.forecast, self.held_out, self.outlier = (
            to_hex(f"C{i}" if colour is None else colour, keep_alpha=True) for i in range(4)
        )
        self.ink = to_hex(matplotlib.rcParams["text.color"])
        self.observed = self.fitted if self.own else self.ink
        self.faint, self.shade, self.tint = (
            _blend(0.45, self.ink),
            _blend(0.12, self.ink),
            _blend(0.08, "goldenrod"),
        )
        self.width = float(matplotlib.rcParams["lines.linewidth"])

    def key(self, text: str, main: bool = False) -> str:
        """An artist's label. Under the user's own, only the ``main`` curve has an entry in the legend."""
        if self.label is None or text.startswith("_"):
            return text
        return self.label if main else f"_{text}"

    def finished(self, columns: int = 2, each: bool = False) -> Figure:
        """With limits that also hold what was there before, and one legend, or one for ``each`` panel."""
        axes = list(self.axes.values())
        for ax, (x, y) in self._limits.items():
            ax.set(xlim=_union(x, ax.get_xlim()), ylim=_union(y, ax.get_ylim()))
        for ax in axes:
            ax._gphamil_plots = self.earlier + 1  # type: ignore[attr-defined]
        for some in [[ax] for ax in axes] if each else [axes]:
            legend(some, columns, above=self.label is None)
        return figure_of(axes)


def _union(before: Sequence[float], now: Sequence[float]) -> list[float]:
    """Limits that hold both, in the direction of the first."""
    return sorted([min(*before, *now), max(*before, *now)], reverse=bool(before[0] > before[1]))


def _axes(look: Look, names: Sequence[str], columns: int, height: float) -> dict[int, Axes]:
    if look.get("ax") is not None and look.get("axes") is not None:
        raise ValueError("ax and axes both say where to draw; give one")
    name = "ax" if look.get("ax") is not None else "axes"
    given, chosen = look.get(name), _chosen(look.get("panels"), names)
    if given is None:
        import matplotlib.pyplot as plt

        chosen, figure = chosen or list(range(len(names))), plt.figure(layout="constrained")
        columns = min(columns, len(chosen))
        if len(chosen) > 1:
            rows = -(-len(chosen) // columns)
            figure.set_figheight(figure.get_figheight() * max(height * rows, 0.6))
        return dict(zip(chosen, add_panels(figure, len(chosen), columns), strict=True))
    axes = list(np.ravel(np.array(given, dtype=object)))
    chosen = chosen or list(range(min(len(axes), len(names)) if name == "ax" else len(names)))
    if len(axes) != len(chosen) or not axes or not all(isinstance(ax, Axes) for ax in axes):
        raise ValueError(f"{name} must be {len(chosen)} Matplotlib axes, one for each panel")
    return dict(zip(chosen, axes, strict=True))


def _chosen(panels: Any, names: Sequence[str]) -> list[int]:
    """By name, by the first word of several names, or by index."""
    found = []
    for x in [] if panels is None else panels if np.ndim(panels) else [panels]:
        if not isinstance(x, str):
            found.append(whole_number(x, "an index in panels", 0, len(names) - 1))
        elif x in names:
            found.append(names.index(x))
        elif alike := [i for i, name in enumerate(names) if name.startswith(f"{x} of ")]:
            found += alike
        else:
            raise ValueError(f"panels must be among {', '.join(names)}; not {x!r}")
    return list(dict.fromkeys(found))


def add_panels(figure: Figure, count: int, columns: int) -> list[Axes]:
    """Fill an empty figure row by row. The panels of one column share their horizontal axis."""
    made = list(figure.subplots(-(-count // columns), columns, squeeze=False, sharex=columns == 1).flat)
    for ax in made[count:]:
        ax.remove()
    return made[:count]


def figure_of(axes: Sequence[Axes]) -> Figure:
    figure = axes[0].get_figure(root=True)
    assert figure is not None
    return figure


def legend(axes: Sequence[Axes], columns: int, above: bool = True) -> None:
    """One legend of all that the panels show: above the first, or where the settings put it."""
    entries: dict[str, Any] = {}
    for ax in axes:
        handles, texts = ax.get_legend_handles_labels()
        entries |= dict(zip(texts, handles, strict=True))
    if not entries:
        return
    place: dict[str, Any] = {}
    if above and not axes[0].get_title():
        # The other corner is for the axis's power of ten.
        most = max(int(axes[0].bbox.width / axes[0].figure.dpi / 1.3), 1)
        place = {
            "loc": "lower right",
            "bbox_to_anchor": (1, 1),
            "ncols": min(columns, most),
            "frameon": False,
        }
    box = axes[0].legend(entries.values(), entries.keys(), **place)
    for line in box.get_lines():  # marks and lines thin out on long records, but their keys must not
        line.set(
            markersize=max(line.get_markersize(), 3.5),
            linewidth=matplotlib.rcParams["lines.linewidth"],
            alpha=1,
        )
