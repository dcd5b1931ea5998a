"""Sorts along space-filling curves, as in sequential quasi-Monte Carlo (Gerber and Chopin 2015).

The keys are scaled into the unit cube, and ordered by where a curve visits them. The learned sort is one of these.
"""

from numpy.typing import ArrayLike

from .._kernels import sorts as compiled
from .._kernels.parts import Sorter
from .._support import checks
from .._support.callbacks import as_rows
from .._support.checks import Floats
from ._base import ByKey, Key, Keys, LinearKeys, Scale, ScaledKeys, Sort


class _AlongCurve(Sort):
    centre: Scale = None
    width: Scale = None

    def __init__(self, key: Key = None, centre: Scale = None, width: Scale = None) -> None:
        super().__init__(key)
        self.centre = centre if centre is None or callable(centre) else checks.finite("centre", centre)
        self.width = width if width is None or callable(width) else checks.finite("width", width)

    @property
    def _standardizes(self) -> bool:
        return self.centre is None and self.width is None

    def _scaled(self, keys: Keys) -> Keys:
        return keys if self._standardizes else ScaledKeys(keys, self.centre, self.width)


class Hilbert(_AlongCurve):
    r"""Along a Hilbert curve.

    Parameters
    ----------
    key : callable or array_like, optional
        As for `Sort`.
    centre, width : float, array_like or callable, optional
        A number, one for each coordinate, or a function of the step j that gives those. By default the states'
        mean and standard deviation.

    Notes
    -----
    As in [1]_, each coordinate is first taken into (0, 1) by the logistic map

    .. math:: x \mapsto \frac{1}{1 + \exp((\text{centre} - x) / \text{width})}.

    References
    ----------
    .. [1] M. Gerber and N. Chopin, "Sequential quasi Monte Carlo", Journal of the Royal Statistical Society B 77
       (2015), 509-579. :doi:`10.1111/rssb.12104`

    Examples
    --------
    >>> arqmc.sorts.Hilbert().order([[0, 0], [1, 0], [0, 1], [1, 1]]).tolist()
    [0, 2, 3, 1]
    """

    def _multivariate(self, width: int, capacity: int) -> Sorter:
        return compiled.Curve(width, capacity, True, self._standardizes)


class ZOrder(_AlongCurve):
    """Along Lebesgue's Z curve, which interleaves the coordinates' binary digits.

    Parameters
    ----------
    key, centre, width : optional
        As for `Hilbert`.

    Examples
    --------
    >>> arqmc.sorts.ZOrder().order([[0, 0], [1, 0], [0, 1], [1, 1]]).tolist()
    [0, 2, 1, 3]
    """

    def _multivariate(self, width: int, capacity: int) -> Sorter:
        return compiled.Curve(width, capacity, False, self._standardizes)


class Peano(_AlongCurve):
    """Along Peano's curve, which cuts each coordinate in three at every level.

    Parameters
    ----------
    key, centre, width : optional
        As for `Hilbert`.

    Examples
    --------
    >>> arqmc.sorts.Peano().order([[-1, 1], [-1, -1], [0, -1], [0, 1], [1, 0]]).tolist()
    [1, 0, 3, 2, 4]
    """

    def _multivariate(self, width: int, capacity: int) -> Sorter:
        return compiled.Peano(width, capacity, self._standardizes)


class HilbertGrid(Sort):
    """Into a grid of about 2n cells, which are visited along a Hilbert curve. The default for several coordinates.

    Parameters
    ----------
    key : callable or array_like, optional
        As for `Sort`.
    standardize : bool
        Whether all keys count alike. If not, the grid is as many times finer along a key as its spread is wider.

    Notes
    -----
    It is a counting sort on the cells' Hilbert indices, found by Skilling's method [1]_. So it is several times
    faster than `Hilbert`, and about as good. States in one cell keep their order of arrival, unless the cell is
    crowded.

    References
    ----------
    .. [1] J. Skilling, "Programming the Hilbert curve", AIP Conference Proceedings 707 (2004), 381-387.
       :doi:`10.1063/1.1751381`

    Examples
    --------
    >>> arqmc.sorts.HilbertGrid().order([[0, 0], [1, 0], [0, 1], [1, 1]]).tolist()
    [0, 2, 3, 1]
    """

    def __init__(self, key: Key = None, standardize: bool = True) -> None:
        super().__init__(key)
        self.standardize = checks.flag("standardize", standardize)

    def _multivariate(self, width: int, capacity: int) -> Sorter:
        return compiled.Grid(width, capacity, self.standardize)


# It sorts as a HilbertGrid. It is a ByKey too only because `learn_sort` was released as returning one, so that
# programs may test for that class, or call `key`.
class Learned(HilbertGrid, ByKey):
    """What `learn_sort` and `tune` give: a `HilbertGrid` on linear keys, each as long as it is important.

    Parameters
    ----------
    weights : array_like
        Of shape (steps, keys, coordinates).

    Examples
    --------
    >>> arqmc.sorts.Learned([[[1, 1], [0.001, 0]]]).order([[3, 3], [0, 5], [4, 0]]).tolist()
    [2, 1, 0]
    """

    standardize = False

    def __init__(self, weights: ArrayLike) -> None:
        self.weights = checks.finite("weights", weights, 3)

    def __repr__(self) -> str:
        steps, keys, _ = self.weights.shape
        return f"Learned({keys} keys for each of {steps} steps)" if keys > 1 else f"Learned(a key for {steps} steps)"

    def key(self, x: ArrayLike, j: int) -> Floats:  # type: ignore[override]
        """Give the leading key of each state.

        Parameters
        ----------
        x : array_like
            States, of shape (n,) or (n, coordinates).
        j : int
            The step that they follow.

        Returns
        -------
        ndarray
            Of shape (n,).
        """
        return self._keys_of(checks.floats("x", x), j)[0]

    def keys_for(self, state: Floats) -> Keys:
        return LinearKeys(self.weights, state.size)

    def _keys_of(self, states: Floats, j: int) -> Floats:
        return self.keys_for(states[0])(as_rows(states), j)
