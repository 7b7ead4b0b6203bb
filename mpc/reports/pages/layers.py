"""Boxes in layers along a flow, joined by lines that never cross a box.

Points are complex numbers: the real part runs along the flow, and the imaginary part across it.
A line takes a slot of its own in each layer that it passes, and bends only between layers.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter
from itertools import combinations, pairwise

import numpy as np

_APART, _PORTS_APART, _SWEEPS = 14.0, 13.0, 6
_LEAD = 9.0
"""A line leaves and meets a box straight for this far, to carry its arrow."""

Edge = tuple[int, int]


@dataclass(frozen=True)
class Layout:
    """A route is pairs of points: it runs straight within a pair, and bends to the next."""

    centres: list[complex]
    routes: list[list[tuple[complex, complex]]]
    size: complex


def lay_out(
    sizes: Sequence[complex], edges: Sequence[Edge], late: Collection[int], gap: float
) -> Layout:
    """`edges` form no circle. The boxes in `late` stand as near as they can to what they feed."""
    ranks, sizes = _ranks(len(sizes), edges, late), list(sizes)
    boxes, paths = len(sizes), []
    for source, target in edges:
        passed = range(ranks[source] + 1, ranks[target])
        paths.append([source, *range(len(sizes), len(sizes) + len(passed)), target])
        ranks += passed
        sizes += [0j] * len(passed)
    links = [link for path in paths for link in pairwise(path)]
    layers = [[n for n, at in enumerate(ranks) if at == rank] for rank in sorted(set(ranks))]
    across = _across(_untangled(layers, links), links, np.imag(sizes))

    depths = np.array([max(sizes[node].real for node in layer) for layer in layers])
    ends = np.cumsum(depths + gap) - gap
    spans = {n: (ends[at] - depths[at], ends[at]) for at, layer in enumerate(layers) for n in layer}
    centres = [complex(sum(spans[node]) / 2, across[node]) for node in range(len(sizes))]

    def port(node: int, at: int, side: int) -> complex:
        """Lines share a box's side in the order of where they lead."""
        end, beyond = (0, 1) if side > 0 else (-1, -2)
        sharing = sorted((across[p[beyond]], k) for k, p in enumerate(paths) if p[end] == node)
        place = [k for _, k in sharing].index(at) - (len(sharing) - 1) / 2
        apart = min(_PORTS_APART, 0.6 * sizes[node].imag / len(sharing))
        return centres[node] + complex(side * sizes[node].real / 2, place * apart)

    routes = []
    for at, (source, *slots, target) in enumerate(paths):
        start, end = port(source, at, 1), port(target, at, -1)
        routes.append(
            [
                (start, complex(spans[source][1] + _LEAD, start.imag)),
                *(
                    (complex(spans[n][0], across[n]), complex(spans[n][1], across[n]))
                    for n in slots
                ),
                (complex(spans[target][0] - _LEAD, end.imag), end),
            ]
        )
    return Layout(centres[:boxes], routes, complex(ends[-1], max(across + np.imag(sizes) / 2)))


def _ranks(count: int, edges: Sequence[Edge], late: Collection[int]) -> list[int]:
    before = {node: [a for a, b in edges if b == node] for node in range(count)}
    order, ranks = list(TopologicalSorter(before).static_order()), [0] * count
    for node in order:
        ranks[node] = max((ranks[other] + 1 for other in before[node]), default=0)
    for node in reversed(order):
        if node in late:
            ranks[node] = min((ranks[b] - 1 for a, b in edges if a == node), default=ranks[node])
    return ranks


def _untangled(layers: list[list[int]], links: Sequence[Edge]) -> list[list[int]]:
    """Each layer is sorted by where its neighbours are, to and fro. The fewest crossings win."""

    def crossings(layers: list[list[int]]) -> int:
        at = {n: (k, place) for k, layer in enumerate(layers) for place, n in enumerate(layer)}
        return sum(
            at[a][0] == at[c][0] and (at[a][1] - at[c][1]) * (at[b][1] - at[d][1]) < 0
            for (a, b), (c, d) in combinations(links, 2)
        )

    tried = [layers]
    for sweep in range(4):
        layers, way = [*layers], -1 if sweep % 2 else 1
        place = {n: (at + 0.5) / len(layer) for layer in layers for at, n in enumerate(layer)}
        for rank in range(len(layers))[::way]:
            pull = {
                node: np.mean(
                    [place[x[::way][0]] for x in links if x[::way][1] == node] or [place[node]]
                )
                for node in layers[rank]
            }
            layers[rank] = sorted(pull, key=pull.__getitem__)
            place |= {n: (at + 0.5) / len(pull) for at, n in enumerate(layers[rank])}
        tried.append(layers)
    return min(tried, key=crossings)


def _across(layers: list[list[int]], links: Sequence[Edge], widths: np.ndarray) -> np.ndarray:
    """Layers are centred, and within one a box comes as near to its neighbours as it can."""
    joined = np.zeros((len(widths), len(widths)))
    for a, b in links:
        # A box gives way to a line less than to another box, so that twins stay abreast.
        joined[a, b], joined[b, a] = (1.0 if widths[b] else 0.1), (1.0 if widths[a] else 0.1)
    across = np.zeros(len(widths))
    for layer in (layers + layers[::-1]) * _SWEEPS:
        packed = np.cumsum(widths[layer] + _APART) - widths[layer] / 2
        wanted = joined[layer] @ across / np.maximum(joined[layer].sum(axis=1), 1e-9) - packed
        pushed = np.maximum.accumulate(wanted) + np.minimum.accumulate(wanted[::-1])[::-1]
        placed = packed + pushed / 2
        across[layer] = placed - (placed[[0, -1]] + widths[layer][[0, -1]] * [-0.5, 0.5]).mean()
    return across - min(across - widths / 2)
