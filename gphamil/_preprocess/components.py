"""Many columns that are linear mixtures of a few coordinates, as from an array of sensors: factor analysis."""

from collections.abc import Sequence

import numpy as np

from .coordinates import Coordinate, Coordinates
from .reduction import Cloud, independent

_COLUMNS_EACH = 3  # for each factor; fewer do not identify it (Anderson and Rubin, 1956)
_ROUNDING = 1e-14  # of a column's variance
_MARGIN = 1.5  # over the largest singular value of white noise


def principal_components(cloud: Cloud, columns: Sequence[int], count: int | None) -> Coordinates | None:
    """The components of the columns, each over its noise, that stand above the Marchenko-Pastur edge.

    They hold all that the columns say of the motion, and their errors are independent. None if they are too many, or
    are curves of each other.
    """
    q = cloud.q[:, columns] - cloud.q[:, columns].mean(0)
    n, width = q.shape
    if width < 2 * _COLUMNS_EACH or n < 2 * width:
        return None
    correlations = np.corrcoef(q.T) + _ROUNDING * np.eye(width)
    noise = q.std(0) * np.sqrt(n / (n - width) / np.linalg.inv(correlations).diagonal())
    _, singular, axes = np.linalg.svd(q / noise, full_matrices=False)
    rank = int(np.sum(singular > _MARGIN * (np.sqrt(n) + np.sqrt(width))))
    if not 0 < rank <= width / _COLUMNS_EACH or count not in (None, rank):
        return None
    rows = np.zeros((rank, cloud.q.shape[1] + 1))
    rows[:, columns] = axes[:rank] / noise
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    components = cloud._replace(q=cloud.q @ rows[:, :-1].T)
    if len(independent(components, range(rank), [str(k) for k in range(rank)], None)[0]) < rank:
        return None
    idle = tuple(j for j in range(cloud.q.shape[1]) if j not in columns)
    return Coordinates(tuple(Coordinate(f"pc{k + 1}", "", row) for k, row in enumerate(rows)), idle)
