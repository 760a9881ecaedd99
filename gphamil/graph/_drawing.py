"""A picture of the graph, in layers from left to right."""

import itertools
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Patch
from matplotlib.path import Path

from ._nodes import Aggregator, Constraint, Derivative, Node, Unknown, Wiring

_EDGES: dict[str, dict[str, Any]] = {
    "unknown function": {"color": "tab:red", "linewidth": 1.8},
    "known function": {"color": "black", "linewidth": 1.1},
    "derivative": {"color": "tab:blue", "linewidth": 1.1},
    "aggregation": {"color": "0.6", "linewidth": 1.1},
    "observations": {"color": "tab:red", "linewidth": 1.2, "linestyle": ":"},
}
_FILLS = {"table column": "#cfe3f5", "constraint": "#fde9b8"}

_Stop = str | tuple[int, int]  # a node, or where a long edge crosses a layer


def _kind(node: Node) -> str:
    kinds = {Unknown: "unknown function", Derivative: "derivative", Aggregator: "aggregation"}
    return kinds.get(type(node), "known function")


def _layers(wiring: Wiring) -> dict[str, int]:
    """Each node's layer: after its sources and, unless they depend on it, after its observations."""
    layer: dict[str, int] = {}

    def place(name: str, pending: frozenset[str]) -> int:
        if name not in layer:
            node, pending = wiring.nodes[name], pending | {name}
            seen = node.observations if isinstance(node, Unknown) else ()
            before = [*node.sources, *(k for k in seen if pending.isdisjoint(wiring.ancestors[k] | {k}))]
            layer[name] = 1 + max((place(k, pending) for k in before), default=-1)
        return layer[name]

    return {name: place(name, frozenset()) for name in wiring.nodes}


def _heights(layer: dict[_Stop, int], routes: list[list[_Stop]]) -> dict[_Stop, float]:
    """Sweep to and fro, sorting each layer by its neighbours' mean height, so that few edges cross."""
    links = [pair for route in routes for a, b in itertools.pairwise(route) for pair in ((a, b), (b, a))]
    height, count = dict.fromkeys(layer, 0.0), max(layer.values()) + 1
    for side in (-1, 1, -1, 1, -1):
        for k in range(count)[::-side]:
            stops = [stop for stop in layer if layer[stop] == k]
            near = {s: [height[b] for a, b in links if a == s and layer[b] == k + side] for s in stops}
            stops.sort(key=lambda s: -float(np.mean(near[s] or [height[s]])))
            height |= {stop: (len(stops) - 1) / 2 - i for i, stop in enumerate(stops)}
    return height


def draw(wiring: Wiring, ax: Any) -> Figure:
    edges = [(source, k, _kind(node)) for k, node in wiring.nodes.items() for source in node.sources]
    edges += [(seen, k, "observations") for k, node in wiring.unknowns.items() for seen in node.observations]
    layer: dict[Any, int] = _layers(wiring)
    routes: list[list[_Stop]] = []
    for i, (a, b, _) in enumerate(edges):
        between = {(i, k): k for k in range(layer[a], layer[b], 1 if layer[b] > layer[a] else -1)[1:]}
        routes.append([a, *between, b])
        layer |= between
    height = _heights(layer, routes)
    last, top = max(layer.values()), max(height.values())
    if ax is None:
        step = max(1.1, 0.5 + 0.065 * max(map(len, wiring.nodes)))
        ax = plt.subplots(figsize=(max(step * (last + 1), 6), 1.6 + 1.2 * top), layout="constrained")[1]

    boxes = {}
    for name, node in wiring.nodes.items():
        role = (
            "constraint"
            if isinstance(node, Constraint)
            else ("table column" if name in wiring.columns else "")
        )
        box = {"boxstyle": "round,pad=0.4", "facecolor": _FILLS.get(role, "white"), "edgecolor": "0.3"}
        label = ax.text(layer[name], height[name], name, ha="center", va="center", bbox=box, fontsize=9)
        boxes[name] = label.get_bbox_patch()
    for (a, b, kind), route in zip(edges, routes, strict=True):
        points = [(layer[stop], height[stop]) for stop in route]
        if len(points) > 2:
            ax.add_patch(FancyArrowPatch(path=Path(points[:-1]), arrowstyle="-", shrinkB=0, **_EDGES[kind]))
        # The arrow is cut at the boxes, whose sizes are known only once they are drawn, so it comes later.
        ends = {
            "patchA": boxes[a] if len(points) == 2 else None,
            "patchB": boxes[b],
            "shrinkA": 0,
            "zorder": 4,
        }
        ax.add_artist(
            FancyArrowPatch(
                points[-2], points[-1], arrowstyle="-|>", mutation_scale=11, **ends, **_EDGES[kind]
            )
        )

    used = {kind for _, _, kind in edges}
    handles = [
        *(Line2D([], [], label=kind, **style) for kind, style in _EDGES.items() if kind in used),
        *(Patch(facecolor=fill, edgecolor="0.3", label=role) for role, fill in _FILLS.items()),
    ]
    ax.legend(
        handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4, frameon=False, fontsize=9
    )
    ax.set(xlim=(-0.4, last + 0.5), ylim=(-top - 0.5, top + 0.5))
    ax.set_axis_off()
    return ax.get_figure(root=True)
