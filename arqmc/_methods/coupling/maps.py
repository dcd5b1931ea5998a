"""A finite chain as a walk on maps from its states to its states, which coupling from the past follows."""

import numpy as np
from numpy.typing import NDArray

from ..._chains.base import Outputs
from ..._chains.compiled import Compiled
from ..._chains.finite import FiniteChain
from ..._kernels import models as compiled
from ..._kernels.chain import CompiledChain
from ..._support.checks import Floats
from ...sorts import ByKey

MOST_STATES, MOST_EDGES, MOST_MAPS = 64, 32, 4096  # past these, listing the maps costs more than it saves


def check_coalescence(matrix: Floats) -> None:
    from scipy.sparse import csgraph, csr_array

    graph = csr_array(matrix > 0)
    rows, columns = graph.nonzero()
    count, labels = csgraph.connected_components(graph, connection="strong")
    closed = np.setdiff1d(np.arange(count), labels[rows[labels[rows] != labels[columns]]])
    if len(closed) > 1:
        raise ValueError(f"the chains cannot coalesce: the matrix is reducible, with {len(closed)} closed classes")
    distance = csgraph.shortest_path(graph, unweighted=True, indices=np.argmax(labels == closed[0]))
    inside = labels[rows] == closed[0]
    period = np.gcd.reduce((distance[rows[inside]] + 1 - distance[columns[inside]]).astype(int))
    if period > 1:
        raise ValueError(f"the chains cannot coalesce: the matrix is periodic, with period {period}")


class BackwardMap(Compiled):
    """The map from each state j steps ago to the state now. It costs the state it collapses to."""

    def __init__(self, matrix: Floats, costs: Floats) -> None:
        self.matrix, self.costs = matrix, costs
        super().__init__()

    def make_kernel(self) -> CompiledChain:
        costs = self.costs.reshape(len(self.matrix), -1).T
        return compiled.BackwardMap(compiled.Transitions(self.matrix), costs)

    def outputs_of(self, kernel: object) -> Outputs:
        return Outputs(self.costs.shape[1:])


class NumberedMaps(Compiled):
    """Where few maps can arise, a chain carries its map's number in place of a value for each state.

    With `costs` it is `BackwardMap`, and with `steps` it is the forward pass.
    """

    SORT = ByKey([0, 1])  # by the sum of the map's values

    def __init__(
        self, edges: Floats, maps: NDArray[np.uint8], successors: list[int], costs: Floats | None, steps: int | None
    ) -> None:
        self.edges, self.maps, self.costs, self.steps = edges, maps, costs, steps
        self.successors = np.reshape(successors, (len(maps), -1))
        self.constant = np.ptp(maps, axis=1) == 0
        super().__init__()

    @classmethod
    def if_few(cls, chain: FiniteChain, costs: Floats | None = None, steps: int | None = None) -> "NumberedMaps | None":
        size = len(chain.matrix)
        if size > MOST_STATES:
            return None
        edges = np.unique(np.concatenate([np.cumsum(row[row > 0])[:-1] for row in chain.matrix]))
        if len(edges) > MOST_EDGES:
            return None
        copies = compiled.Copies(chain.make_kernel(), np.arange(size, dtype=float))
        moves = [move.tobytes() for move in copies.replay(np.append(edges, 2.0)[None, None]).T.astype(np.uint8)]
        maps, successors = [bytes(range(size))], []
        numbers = {maps[0]: 0}
        for current in maps:  # which grows as maps are found
            for move in moves:
                first, then = (current, move) if costs is None else (move, current)
                composed = first.translate(then.ljust(256))
                successors.append(numbers.setdefault(composed, len(maps)))
                if len(numbers) > len(maps):
                    maps.append(composed)
            if len(maps) > MOST_MAPS:
                return None
        return cls(edges, np.frombuffer(b"".join(maps), np.uint8).reshape(-1, size), successors, costs, steps)

    def make_kernel(self) -> CompiledChain:
        final, costs = self.constant[:0], np.empty((0, 0))
        if self.costs is not None:
            final = self.constant
            costs = np.where(final, self.costs[self.maps[:, 0]].reshape(len(final), -1).T, 0)
        return compiled.NumberedMaps(self.edges, self.successors, self.maps.sum(axis=1), final, costs, self.steps)

    def outputs_of(self, kernel: object) -> Outputs:
        return Outputs(() if self.costs is None else self.costs.shape[1:])
