"""The covariance's layout: exact within a block of neighbouring tanks, and none between blocks."""

import casadi as ca
import numpy as np

from mpc.model.arrays import Floats, Indices
from mpc.model.network import Network

MOST_TANKS = 8
# The work on a block grows with the cube of its side, so a rich biology has narrower ones.
_MOST_SIDE = 120


class Blocks:
    """`count` blocks of `width` tanks each. The last is padded with tanks that do not exist."""

    def __init__(self, network: Network, rows: int) -> None:
        self.count = -(-network.size // min(MOST_TANKS, max(_MOST_SIDE // rows, 2)))
        self.width = -(-network.size // self.count)
        self.side = rows * self.width
        seat = np.arange(network.size)
        if self.count > 1:
            seat[_neighbours_together(network)] = np.arange(network.size)
        self.block, self.place = np.divmod(seat, self.width)
        # For each entry of a flat point: its place in its block, and among all blocks' places.
        self._within = (np.arange(rows)[:, None] * self.width + self.place).ravel()
        self._overall = np.tile(self.block, rows) * self.side + self._within

    def split(self, point: Floats) -> Floats:
        """(rows, tanks) → (count, side), with 0 for the padding."""
        blocks = np.zeros(self.count * self.side)
        blocks[self._overall] = point.ravel()
        return blocks.reshape(self.count, self.side)

    def joined(self, blocks: Floats) -> Floats:
        """(count, side) → (rows, tanks)."""
        return blocks.ravel()[self._overall].reshape(-1, len(self.block))

    def jacobian(self, values: ca.SX, point: ca.SX) -> tuple[ca.SX, Indices]:
        """∂values/∂point within blocks: its entries, and their flat places.

        `values` has one or more rows of tanks, and the places are in (count, rows · width, side).
        """
        size = len(self.block)
        jacobian = ca.jacobian(values, point)
        rows, columns = (np.array(x, dtype=np.intp) for x in jacobian.sparsity().get_triplet())
        block = self.block[rows % size]
        kept = np.flatnonzero(block == self.block[columns % size])
        height = values.numel() // size * self.width
        places = (block * height + self._within[rows]) * self.side + self._within[columns]
        return ca.vec(jacobian.nz[kept.tolist()]), places[kept]


def _neighbours_together(network: Network) -> Indices:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    links = np.ones(len(network.source)), (network.source, network.target)
    graph = csr_array(links, shape=(network.size, network.size))
    return reverse_cuthill_mckee(graph + graph.T, symmetric_mode=True)
