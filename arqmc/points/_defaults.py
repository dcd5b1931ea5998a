"""The points for a run that names none. benchmarks/defaults.py measures this choice."""

from ._base import PointSet, Request
from ._lattices import Korobov
from ._nets import SOBOL_DIMENSIONS, Sobol


def default_points(request: Request) -> PointSet:
    is_power_of_two = request.n & (request.n - 1) == 0
    if is_power_of_two and request.axes is not None and request.axes <= SOBOL_DIMENSIONS:
        return Sobol()
    return Korobov()
