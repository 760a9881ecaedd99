"""Results as HTML, for a notebook.

Every function takes plain text and escapes it, since names come from users' files. Text keeps the page's own
colour, and rules are translucent, so it reads on light and on dark themes. Styles are inline, because a
notebook may strip a style sheet.
"""

import html
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._io.time_text import time_text

if TYPE_CHECKING:
    from .._base.arrays import Floats
    from .._io.trajectory import Trajectory

_EDGES = {True: "#2e9e6b", False: "#d98a00", None: "#8a8f98"}
_CELL = (
    "padding:.25em 1em .25em 0;text-align:left;vertical-align:top;background:none;"
    "border:0;border-top:1px solid rgba(128,128,128,.3)"
)
_LEVEL = 0.9


def card(title: str, *blocks: str, good: bool | None = None) -> str:
    """A title over blocks from this module, with an edge whose colour says whether all is well."""
    style = f"border-left:4px solid {_EDGES[good]};padding:.2em 0 .2em .8em;max-width:60em;overflow-x:auto"
    # The classes keep MathJax from reading a name with dollar signs as a formula.
    return (
        f'<div class="gphamil tex2jax_ignore mathjax_ignore" style="{style}">'
        f'<div style="font-weight:bold;margin-bottom:.4em">{html.escape(title)}</div>{"".join(blocks)}</div>'
    )


def table(rows: Iterable[Sequence[str]], heading: Sequence[str] = ()) -> str:
    """Rows that each begin with their label."""

    def line(cells: Sequence[str], labels: int) -> str:
        tagged = (
            f'<th style="{_CELL};white-space:nowrap">{html.escape(text)}</th>'
            if i < labels
            else f'<td style="{_CELL}">{html.escape(text)}</td>'
            for i, text in enumerate(cells)
        )
        return f'<tr style="background:none">{"".join(tagged)}</tr>'

    lines = ([line(heading, len(heading))] if heading else []) + [line(row, 1) for row in rows]
    style = "border-collapse:collapse;table-layout:auto;margin:0;color:inherit"
    return f'<table style="{style}">{"".join(lines)}</table>'


def folded(label: str, text: str) -> str:
    """Lines of text that open on a click."""
    return (
        f'<details style="margin-top:.4em"><summary style="cursor:pointer">{html.escape(label)}</summary>'
        f'<pre style="white-space:pre;overflow-x:auto">{html.escape(text)}</pre></details>'
    )


def glimpse(t: "Floats", samples: "Floats", record: "Trajectory") -> str:
    """A table of each column's median and band at the first, the middle and the last of the times."""
    from .._simulate import bands  # these two load JAX
    from .intervals import Coefficient, written

    rows = np.argsort(t)[np.unique([0, len(t) // 2, len(t) - 1])]
    drawn = samples[:, rows]
    figures = np.stack([bands.median(drawn), *bands.pointwise(drawn, _LEVEL)], axis=-1)
    (clock, *names), (tick, *units) = record.names, record.units

    def cell(x: "Floats", unit: str) -> str:
        return written(Coefficient("", *x.tolist()), unit) if np.isfinite(x).all() else "all draws lost"

    return table(
        ([names[j], *(cell(x, units[j]) for x in figures[:, j])] for j in record._order),
        [
            f"median, {_LEVEL:.0%} band",
            *(f"{clock} = {time_text(t[i], np.ptp(t))} {tick}".rstrip() for i in rows),
        ],
    )
