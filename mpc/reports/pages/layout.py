"""Where to put the nodes of a graph, with neighbours about one unit apart."""

import math
from collections.abc import Sequence

import numpy as np

from mpc.model.arrays import Floats

_MOST_RELAXED = 40
_WIDEST = 6.0


def positions(count: int, edges: Sequence[tuple[int, int]]) -> Floats:
    """(count, 2), no two closer than 1. Flow runs mostly from left to right."""
    neighbours: list[set[int]] = [set() for _ in range(count)]
    for source, target in edges:
        neighbours[source].add(target)
        neighbours[target].add(source)
    hub = max(range(count), key=lambda node: len(neighbours[node]))
    if 6 < count <= 100 and len(neighbours[hub]) >= count - 1:
        return _wheel(count, hub)
    if edges and count <= _MOST_RELAXED:
        points = _relaxed(count, edges)
        if np.ptp(points[:, 0]) <= max(_WIDEST, 2 * math.sqrt(count)):
            return points
    return _serpentine(neighbours)


def _wheel(count: int, hub: int) -> Floats:
    angles = 2 * np.pi * np.arange(count - 1) / (count - 1)
    radius = max(1.0, 0.5 / math.sin(math.pi / (count - 1)))
    return np.insert(radius * np.column_stack([np.sin(angles), -np.cos(angles)]), hub, 0.0, axis=0)


def _relaxed(count: int, edges: Sequence[tuple[int, int]]) -> Floats:
    """Stress majorisation: distances on the page come close to distances along the pipes."""
    source, target = np.array(edges).T
    hops = np.where(np.eye(count), 0.0, np.inf)
    hops[source, target] = hops[target, source] = 1.0
    for via in range(count):
        hops = np.minimum(hops, hops[:, [via]] + hops[[via]])
    hops[np.isinf(hops)] = max(1.5, hops[np.isfinite(hops)].max())
    weights = (1 - np.eye(count)) / np.maximum(hops, 1.0) ** 2
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)

    angles = 2 * np.pi * np.arange(count) / count
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    for _ in range(200):
        pull = weights * hops / _distances(points)
        points = inverse @ (np.diag(pull.sum(axis=1)) - pull) @ points

    points = points @ np.linalg.svd(points, full_matrices=False)[2].T
    if (points[target, 0] - points[source, 0]).sum() < 0:
        points[:, 0] *= -1
    if points[0, 1] > 0:
        points[:, 1] *= -1
    return points / _distances(points).min()


def _distances(points: Floats) -> Floats:
    apart = np.linalg.norm(points[:, None] - points, axis=2)
    return np.where(np.eye(len(points)), np.inf, np.maximum(apart, 1e-9))


def _serpentine(neighbours: Sequence[set[int]]) -> Floats:
    """Rows that turn at each end, in depth-first order, so that a chain stays unbroken."""
    count = len(neighbours)
    place: dict[int, int] = {}
    waiting = list(reversed(range(count)))
    while waiting:
        if (node := waiting.pop()) not in place:
            place[node] = len(place)
            waiting += sorted(neighbours[node], reverse=True)
    columns = max(4, math.ceil(math.sqrt(1.5 * count)))
    row, column = np.divmod([place[node] for node in range(count)], columns)
    return np.column_stack([np.where(row % 2, columns - 1 - column, column), row]).astype(float)
