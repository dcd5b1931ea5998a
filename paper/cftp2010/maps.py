"""A finite chain's coupling as a walk on numbered maps."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Maps(NamedTuple):
    """The maps from states to states that a coupling can reach, numbered from the identity."""

    values: NDArray[np.intp]  # by map and state
    edges: NDArray[np.float64]  # the draws between two edges move every state alike
    successors: NDArray[np.intp]  # by map and the draw's place among the edges


def reachable_maps(matrix: NDArray[np.float64], backward: bool) -> Maps:
    cumulative = matrix.cumsum(axis=1)[:, :-1]
    edges = np.unique(cumulative[(cumulative > 0) & (cumulative < 1)])
    moves = (cumulative <= np.r_[0, edges][:, None, None]).sum(axis=2)
    maps, successors = [tuple(range(len(matrix)))], []
    numbers = {maps[0]: 0}
    for current in maps:  # which grows as maps are found
        for move in moves:
            composed = tuple(np.take(current, move) if backward else np.take(move, current))
            if composed not in numbers:
                numbers[composed] = len(maps)
                maps.append(composed)
            successors.append(numbers[composed])
    return Maps(np.array(maps), edges, np.reshape(successors, (len(maps), -1)))
