"""Pairs of columns as markers in a plane, each on an arm that turns about a fixed point or another marker."""

from collections.abc import Sequence

import numpy as np

from .._base.arrays import Floats
from .._io.trajectory import Trajectory
from .coordinates import Coordinate, Coordinates
from .curves import regress
from .reduction import Cloud

_FIXED = 0.02  # of the liveliest marker's spread: a pivot that the rig only shakes
_ROUND = 0.05  # of an arm's length, by which a camera may make it seem to change
_LEAST_ARC = 1.0  # radians; along less, a column serves as well and the centre is unsure
_LEAST_TURNS = 3  # back through the middle of the arc; an orbit is nearly a circle too, but never turns back


def arms(cloud: Cloud, columns: Sequence[int], record: Trajectory) -> Coordinates | None:
    """The arms' angles, if every column is part of a marker and every marker is fixed or on an arm."""
    markers = list(zip(columns[::2], columns[1::2], strict=False))
    if len(columns) % 2 or any(record.units[1 + x] != record.units[1 + y] for x, y in markers):
        return None
    spreads = {marker: max(map(cloud.beyond_noise, cloud.q[:, marker].T)) for marker in markers}
    fixed = [marker for marker in markers if spreads[marker] < _FIXED * max(spreads.values())]
    waiting = [marker for marker in markers if marker not in fixed]
    placed, found = list[tuple[int, int]](), list[Coordinate]()
    while waiting:
        tries = (
            (marker, _arm(cloud, marker, pivot)) for marker in waiting for pivot in [*fixed, None, *placed]
        )
        marker, arm = next(((marker, arm) for marker, arm in tries if arm), (None, None))
        if marker is None or arm is None:
            return None
        waiting.remove(marker)
        placed.append(marker)
        found.append(arm._replace(name=f"theta{len(placed)}" if waiting or found else "theta"))
    angles = np.column_stack([arm.read(cloud.q, cloud.q)[0] for arm in found])
    if len(markers) == 1 and cloud.crossings(np.unwrap(angles[: len(cloud.t), 0])) < _LEAST_TURNS:
        return None
    return Coordinates(tuple(found), tuple(j for marker in fixed for j in marker))


def _arm(cloud: Cloud, marker: tuple[int, int], pivot: tuple[int, int] | None) -> Coordinate | None:
    """The angle from its mean direction, if the marker keeps its distance from the pivot or from some point."""
    axes = np.eye(cloud.q.shape[1] + 1)
    anchor = axes[list(pivot)] if pivot else np.zeros_like(axes[:2])
    anchor[:, -1] = -cloud.q.mean(0) @ anchor[:, :-1].T
    q, rows = np.column_stack([cloud.q, np.ones(len(cloud.q))]), axes[list(marker)] - anchor
    rows[:, -1] -= (q @ rows.T).mean(0)
    # On a circle about c, |x|² is 2 c·x and a constant. To a camera, markers at unlike depths have unlike scales,
    # so c may move with a small share of the pivot.
    x = q @ rows.T
    design = np.column_stack([2 * x, np.ones(len(x)), 2 * (x * (q @ anchor.T)).sum(1)])
    *centre, _, share = regress(design, [3, 4], (x**2).sum(1)).coefficients
    rows -= share * anchor + np.outer(centre, axes[-1])
    points = q @ rows.T
    lengths = np.linalg.norm(points, axis=1)
    radius, down = np.median(lengths), points.mean(0) / (np.linalg.norm(points.mean(0)) + 1e-300)
    arm = Coordinate("", "rad", _turned(down) @ rows / radius, down @ rows / radius, True)
    angle, stretch = arm.read(cloud.q, cloud.q)[0], regress(np.ones((len(points), 1)), [1], lengths).residuals
    if cloud.beyond_noise(stretch) > _ROUND * radius or np.ptp(np.quantile(angle, [0.01, 0.99])) < _LEAST_ARC:
        return None
    narrowest = np.sqrt(np.linalg.eigvalsh(np.cov(points.T))[0])
    arm = arm._replace(uncertainty=float(stretch.std() / radius / np.cos(angle).std() / np.sqrt(len(angle))))
    return None if cloud.alive(stretch, narrowest, np.unwrap(angle)[:, None]) else arm


def _turned(direction: Floats) -> Floats:
    """At a right angle, and mostly along the axes rather than against them."""
    sideways = np.array([-direction[1], direction[0]])
    return sideways if sideways.sum() >= 0 else -sideways
