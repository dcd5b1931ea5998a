"""What all sorts share, and the sorts that only compare keys.

A sort first maps each state to its keys, which are its coordinates, a linear map of them, or a user's function. A
compiled sorter then puts the keys in order.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._kernels import loop
from .._kernels import sorts as compiled
from .._kernels.parts import Sorter
from .._support import checks, memory
from .._support.callbacks import OfStateAndStep, Shape, as_rows, as_states, returned
from .._support.checks import Floats
from .._support.interrupts import interruptibly
from .._support.names import Described, described

Scale: TypeAlias = ArrayLike | Callable[[int], ArrayLike] | None

Key: TypeAlias = OfStateAndStep | ArrayLike | None

EXACT_INTEGERS = 2**53  # doubles hold every integer below this


class Keys:
    """The coordinates themselves. A call takes the rows of the states after step j, and gives `width` rows."""

    holds_gil, tell_states_apart = False, True

    def __init__(self, dimension: int, width: int) -> None:
        self.dimension, self.width = dimension, width

    def __call__(self, rows: Floats, j: int) -> Floats:
        return rows

    def make_kernel(self, capacity: int) -> loop.Keys:
        return loop.Keys()


class LinearKeys(Keys):
    def __init__(self, weights: Floats, dimension: int) -> None:
        self.weights = np.array(weights, ndmin=3)  # by step, key and coordinate; the last step's hold from there on
        if self.weights.shape[2] != dimension:
            raise ValueError(f"key has {weights.shape[-1]} weights a row, but the state has {dimension} coordinates")
        super().__init__(dimension, self.weights.shape[1])
        self.tell_states_apart = bool(np.all(np.linalg.matrix_rank(self.weights) == dimension))

    def __call__(self, rows: Floats, j: int) -> Floats:
        weights = self.weights[min(j, len(self.weights) - 1)]
        # A coordinate without weight may be infinite.
        return np.array([key[key != 0] @ rows[key != 0] for key in weights])

    def make_kernel(self, capacity: int) -> loop.Keys:
        return loop.LinearKeys(self.weights, capacity)


class _PythonKeys(Keys):
    holds_gil, tell_states_apart = True, False

    def make_kernel(self, capacity: int) -> loop.Keys:
        return loop.CalledKeys(self, self.dimension, self.width, capacity)


class CalledKeys(_PythonKeys):
    def __init__(self, key: OfStateAndStep, state: Floats) -> None:
        self.key, self.state_shape = key, state.shape
        with np.errstate(all="ignore"):  # only the shape matters
            self.key_shape: Shape = np.shape(key(np.array([state] * 3), 0))[1:2]
        super().__init__(state.size, max(1, int(np.prod(self.key_shape))))

    def __call__(self, rows: Floats, j: int) -> Floats:
        keys = self.key(as_states(rows, self.state_shape), j)
        return as_rows(returned("key", keys, j, rows.shape[1], self.key_shape, infinite=True))


class RankKeys(_PythonKeys):
    """Each state's place in the permutation that a user's function gives."""

    def __init__(self, order: OfStateAndStep, state: Floats) -> None:
        super().__init__(state.size, 1)
        self.order, self.state_shape = order, state.shape

    def __call__(self, rows: Floats, j: int) -> Floats:
        n = rows.shape[1]
        order = np.asarray(self.order(as_states(rows, self.state_shape), j))
        fault = f"order must return a permutation of the {n:,} live chains, as np.argsort does, but after step {j} it"
        if order.shape != (n,) or order.dtype.kind not in "iu":
            raise ValueError(f"{fault} gave an array of {order.dtype} with shape {order.shape}")
        if not 0 <= order.min() <= order.max() < n:
            raise ValueError(f"{fault} gave indices from {order.min()} to {order.max()}")
        ranks = np.full((1, n), -1.0)
        ranks[0, order] = np.arange(n)
        if ranks.min() < 0:
            raise ValueError(f"{fault} left out row {ranks.argmin()}")
        return ranks


class ScaledKeys(_PythonKeys):
    """(keys - centre) / width, where one that is not given is the keys' own mean or standard deviation."""

    def __init__(self, keys: Keys, centre: Scale, width: Scale) -> None:
        super().__init__(keys.dimension, keys.width)
        self.keys, self.scales = keys, {"centre": centre, "width": width}

    def __call__(self, rows: Floats, j: int) -> Floats:
        keys = self.keys(rows, j)
        centre = keys.mean(axis=1) if self.scales["centre"] is None else self._scale("centre", j)
        width = keys.std(axis=1) if self.scales["width"] is None else self._scale("width", j)
        if (width < 0).any():
            raise ValueError(f"width must not be negative, but is {width} after step {j}")
        scaled = (keys - centre[:, None]) / np.where(width > 0, width, 1)[:, None]
        if np.isnan(scaled).any():
            raise ValueError(f"the sort's key is NaN after step {j}: infinite states need both centre= and width=")
        return scaled

    def _scale(self, name: str, j: int) -> Floats:
        given = self.scales[name]
        values = checks.finite(name, given(j) if callable(given) else given).ravel()
        if len(values) not in (1, self.width):
            raise ValueError(f"{name} must be one number, or one for each of {self.width} keys, not {len(values)}")
        return values


class Sort(Described):
    """The base of all sorts. `Custom` brings in one of your own.

    Parameters
    ----------
    key : callable or array_like, optional
        A function ``key(x, j)``, or the weights of a linear map. By default the coordinates themselves.

    Notes
    -----
    Any order that depends on the states alone leaves the mean unbiased [1]_. The sort decides only the variance,
    which is least when neighbours in the order expect the same cost from there on.

    A subclass that defines its own `order` or ``key`` is run with it.

    References
    ----------
    .. [1] P. L'Ecuyer, C. Lécot and B. Tuffin, "A randomized quasi-Monte Carlo simulation method for Markov chains",
       Operations Research 56 (2008), 958-975. :doi:`10.1287/opre.1080.0556`

    Examples
    --------
    >>> isinstance(arqmc.sorts.Batch(), arqmc.sorts.Sort)
    True
    """

    key: OfStateAndStep | Floats | None = None

    # These are for the library's own methods.
    pairs_boxes = False  # it matches on as many leading axes of the points as it has keys, not on one
    is_pairwise = False  # the order of two different keys depends on them alone

    def __init__(self, key: Key = None) -> None:
        if key is not None and not callable(key):
            if np.ndim(key) not in (1, 2, 3):
                raise TypeError(f"key must be a function key(x, j) or an array of weights, not {checks.show(key)}")
            key = checks.finite("key", key)
        if key is not None:  # or a subclass's method would be hidden
            self.key = key

    def order(self, x: ArrayLike, j: int = 0) -> NDArray[np.intp]:
        """Find the permutation that puts states in order.

        Parameters
        ----------
        x : array_like
            States, of shape (n,) or (n, coordinates).
        j : int
            The step that they follow, for a key that depends on it.

        Returns
        -------
        ndarray of int
            The row of x that comes first, the row that comes second, and so on.
        """
        states, j = checks.floats("x", x), checks.integer("j", j, 0, checks.MAX_STEPS)
        if states.ndim == 0 or 0 in states.shape[1:] or len(states) > checks.MAX_N:
            raise ValueError(f"x must have shape (n,) or (n, coordinates) with n <= 2^30, not {states.shape}")
        if len(states) == 0:
            return np.empty(0, np.intp)
        memory.require(32 * (states.size + len(states)), f"sorting {len(states):,} states")
        keys = self._keys_of(states, j)
        if self.key is None and (given := np.asarray(x)).dtype.kind in "iu" and np.abs(keys).max() >= EXACT_INTEGERS:
            # Doubles would merge such integers; their ranks keep them apart.
            keys = np.array([np.unique(row, return_inverse=True)[1] for row in as_rows(given)], float)
        if np.isnan(keys).any():
            raise ValueError(f"x has no order: state {np.isnan(keys).any(axis=0).argmax()} is NaN")
        return interruptibly(keys.size, lambda: self.make_sorter(len(keys), len(states)).order(keys))

    def keys_for(self, state: Floats) -> Keys:
        """The keys of states like this one.

        :meta private:
        """
        if self.key is None:
            return self._scaled(Keys(state.size, state.size))
        return self._scaled(CalledKeys(self.key, state) if callable(self.key) else LinearKeys(self.key, state.size))

    def make_sorter(self, width: int, capacity: int) -> Sorter:
        """What orders up to `capacity` items by `width` keys. Each worker asks for its own.

        :meta private:
        """
        return compiled.Lexicographic(1, capacity) if width == 1 else self._multivariate(width, capacity)

    def _as_run(self) -> "Sort":
        """The sort that a run uses. The loop never calls `order`, so a subclass's own goes through `Custom`."""
        return self if getattr(self.order, "__func__", None) is Sort.order else Custom(self.order)

    def _keys_of(self, states: Floats, j: int) -> Floats:
        if not callable(self.key):
            return self.keys_for(states[0])(as_rows(states), j)
        # The key is called once, on these very states, since it may be written for them alone.
        values = self.key(as_states(as_rows(states), states.shape[1:]), j)
        values = returned("key", values, j, len(states), None, infinite=True)
        return self._scaled(Keys(values[0].size, values[0].size))(as_rows(values), j)

    def _scaled(self, keys: Keys) -> Keys:
        return keys

    def _multivariate(self, width: int, capacity: int) -> Sorter:
        raise TypeError("Sort is only a base class; use one such as Batch(), Hilbert() or Custom(order)")


class ByKey(Sort):
    """By one number for each state.

    Parameters
    ----------
    key : callable or array_like
        A function ``key(x, j)``, or the weights of a linear map. The best is the expected cost from there on.

    Examples
    --------
    >>> arqmc.sorts.ByKey([1, 1]).order([[3, 3], [0, 5], [4, 0]]).tolist()
    [2, 1, 0]
    """

    def __init__(self, key: OfStateAndStep | ArrayLike) -> None:
        if key is None:
            raise TypeError("key must be a function key(x, j) or an array of weights, not None")
        super().__init__(key)

    def _multivariate(self, width: int, capacity: int) -> Sorter:
        raise ValueError(f"ByKey needs one number for each state, but key gives {width}; Lexicographic takes several")


class Lexicographic(Sort):
    """By the first coordinate, then by the second among equals, and so on.

    Parameters
    ----------
    key : callable or array_like, optional
        As for `Sort`.

    Examples
    --------
    >>> arqmc.sorts.Lexicographic().order([[1, 2], [1, 0], [0, 5]]).tolist()
    [2, 1, 0]
    """

    is_pairwise = True

    def _multivariate(self, width: int, capacity: int) -> Sorter:
        return compiled.Lexicographic(width, capacity)


class Custom(Sort):
    """Any other order.

    Parameters
    ----------
    order : callable
        ``order(x, j)`` takes the states of the live chains after step j, and returns a permutation of their rows,
        as `numpy.argsort` does. Every result is checked to be one.

    Examples
    --------
    >>> by_angle = arqmc.sorts.Custom(lambda x, j: np.argsort(np.arctan2(x[:, 1], x[:, 0])))
    >>> by_angle.order([[0, 1], [1, 0], [0, -1]]).tolist()
    [2, 1, 0]
    """

    def __init__(self, order: Callable[[Floats, int], ArrayLike]) -> None:
        self.function = checks.function("order", order, "x, j")

    def __repr__(self) -> str:
        return described(self, order=self.function)

    def keys_for(self, state: Floats) -> Keys:
        return RankKeys(self.function, state)
