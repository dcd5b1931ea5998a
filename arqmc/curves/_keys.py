"""Integer keys along space-filling curves: Hilbert's by Skilling's (2004) algorithm, Lebesgue's and Peano's (1890)."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._kernels import curves as compiled
from .._support import checks, memory
from .._support.interrupts import interruptibly
from .._support.names import Described

MAX_KEY_BITS = 2**16
MAX_TERNARY_DIGITS = 39  # 3^39 is the greatest power of three in an int64

# Keys wider than 64 bits are Python integers, in an array of objects.
Integers: TypeAlias = NDArray[np.integer | np.object_]


class _Curve(Described):
    """A numbering of the cells of a grid with `side` cells along each of d axes."""

    def __init__(self, d: int, side: int) -> None:
        self.d, self._side = checks.integer("d", d, 1, MAX_KEY_BITS), side
        self._cells = side**self.d
        if (width := (self._cells - 1).bit_length()) > MAX_KEY_BITS:
            raise ValueError(f"keys have at most {MAX_KEY_BITS:,} bits, and these would have {width:,}")
        self._wide = width > 64

    def encode(self, cells: ArrayLike) -> Integers:
        """Each cell's place along the curve.

        Parameters
        ----------
        cells : array_like of shape (n, d)
            Integers from 0 to one less than the number of cells along an axis.

        Returns
        -------
        ndarray of shape (n,)
            The keys: ``uint64`` where they fit, else Python integers.

        Examples
        --------
        >>> arqmc.curves.Hilbert(2, 1).encode([[0, 1], [1, 0]]).tolist()
        [1, 3]
        """
        given = checks.integers("cells", cells, 2)
        if given.size == 0 and len(given) == 0:
            given = given.reshape(0, self.d)
        if given.shape[1] != self.d:
            raise ValueError(f"cells must have shape (n, {self.d}), not {given.shape}")
        memory.require(24 * given.size, f"encoding {len(given):,} cells")
        return interruptibly(given.size, lambda: self._encode(given))

    def decode(self, keys: ArrayLike) -> Integers:
        """The cells at these places along the curve.

        Parameters
        ----------
        keys : array_like of shape (n,)
            Integers from 0 to one less than the number of cells.

        Returns
        -------
        ndarray of shape (n, d)
            Each cell's integer coordinates.

        Examples
        --------
        >>> arqmc.curves.Hilbert(2, 1).decode([1, 3]).tolist()
        [[0, 1], [1, 0]]
        """
        given = checks.integers("keys", keys, 1).ravel()
        _check_range("keys", given, self._cells)
        memory.require(24 * self.d * len(given), f"decoding {len(given):,} keys")
        given = given.astype(object if self._wide else np.uint64)
        return interruptibly(self.d * len(given), lambda: self._decode(given))

    def _encode(self, cells: Integers) -> Integers:
        raise NotImplementedError

    def _decode(self, keys: Integers) -> Integers:
        raise NotImplementedError


def _check_range(name: str, values: Integers, end: int) -> None:
    if values.size and not 0 <= int(values.min()) <= int(values.max()) < end:
        last = end - 1 if end <= 2**64 else "the number of cells less 1"
        side = "below" if values.min() < 0 else "above"
        raise ValueError(f"{name} must lie in the range from 0 to {last}, but some lie {side} it")


class _Binary(_Curve):
    _hilbert: bool

    def __init__(self, d: int, bits: int) -> None:
        self.bits = checks.integer("bits", bits, 1, 64)
        super().__init__(d, 2**self.bits)

    def _encode(self, cells: Integers) -> Integers:
        # The kernel checks 64-bit cells as it goes; a negative one shows in the top bit.
        if cells.dtype not in (np.int64, np.uint64) or self.bits == 64:
            _check_range("cells", cells, self._side)
            cells = cells.astype(np.uint64)
        limbs = compiled.encode(np.ascontiguousarray(cells), self.bits, self._hilbert)
        if limbs is None:
            _check_range("cells", cells, self._side)
        if not self._wide:
            return limbs[:, 0]
        return np.array([int.from_bytes(key.tobytes(), "little") for key in limbs.astype("<u8")], object)

    def _decode(self, keys: Integers) -> Integers:
        count = -(-self.d * self.bits // 64)
        if self._wide:
            keys = np.frombuffer(b"".join(int(key).to_bytes(8 * count, "little") for key in keys), "<u8")
        cells = compiled.decode(np.asarray(keys, np.uint64).reshape(-1, count), self.d, self.bits, self._hilbert)
        return cells.view(np.int64) if self.bits < 64 else cells


class Hilbert(_Binary):
    """Hilbert's curve through a grid of 2^bits cells along each axis.

    Parameters
    ----------
    d : int
        The dimension.
    bits : int
        Binary digits of each coordinate, up to 64.

    Notes
    -----
    Successive cells share a face [1]_. The keys come from Skilling's algorithm [2]_, in time linear in ``d * bits``.

    References
    ----------
    .. [1] D. Hilbert, "Ueber die stetige Abbildung einer Linie auf ein Flächenstück", Mathematische Annalen 38, 1891.
       :doi:`10.1007/BF01199431`
    .. [2] J. Skilling, "Programming the Hilbert curve", AIP Conference Proceedings 707, 2004. :doi:`10.1063/1.1751381`

    Examples
    --------
    >>> arqmc.curves.Hilbert(2, 1).decode(range(4)).tolist()
    [[0, 0], [0, 1], [1, 1], [1, 0]]
    """

    _hilbert = True


class ZOrder(_Binary):
    """Lebesgue's Z curve, or Morton order, through a grid of 2^bits cells along each axis.

    Parameters
    ----------
    d : int
        The dimension.
    bits : int
        Binary digits of each coordinate, up to 64.

    Notes
    -----
    The key interleaves the coordinates' bits, with the first coordinate's as the most significant. Successive cells
    can lie far apart [1]_.

    References
    ----------
    .. [1] H. Sagan, *Space-Filling Curves*, Springer, 1994. :doi:`10.1007/978-1-4612-0871-6`

    Examples
    --------
    >>> arqmc.curves.ZOrder(2, 1).decode(range(4)).tolist()
    [[0, 0], [0, 1], [1, 0], [1, 1]]
    """

    _hilbert = False


class Peano(_Curve):
    """Peano's curve through a grid of 3^digits cells along each axis.

    Parameters
    ----------
    d : int
        The dimension.
    digits : int
        Ternary digits of each coordinate, up to 39.

    Notes
    -----
    Successive cells share a face. The key interleaves the coordinates' ternary digits, and a digit t becomes 2 - t
    where the earlier digits of the other coordinates have an odd sum [1]_.

    References
    ----------
    .. [1] G. Peano, "Sur une courbe, qui remplit toute une aire plane", Mathematische Annalen 36, 1890.
       :doi:`10.1007/BF01199438`

    Examples
    --------
    >>> arqmc.curves.Peano(2, 1).decode(range(5)).tolist()
    [[0, 0], [0, 1], [0, 2], [1, 2], [1, 1]]
    """

    def __init__(self, d: int, digits: int) -> None:
        self.digits = checks.integer("digits", digits, 1, MAX_TERNARY_DIGITS)
        super().__init__(d, 3**self.digits)

    def _encode(self, cells: Integers) -> Integers:
        _check_range("cells", cells, self._side)
        digits = peano_reflect(ternary(cells.astype(np.int64).T, self.digits))
        return from_ternary(digits.reshape(self.digits * self.d, -1), object if self._wide else np.uint64)

    def _decode(self, keys: Integers) -> Integers:
        digits = ternary(keys, self.digits * self.d).reshape(self.digits, self.d, -1)
        return from_ternary(peano_reflect(digits), np.int64).T


def peano_reflect(digits: NDArray[np.int8]) -> NDArray[np.int8]:
    """Mirror each digit when the earlier digits of the other axes have an odd sum. It is its own inverse."""
    levels, d, n = digits.shape
    odd = digits % 2
    parity_so_far = np.bitwise_xor.accumulate(odd.reshape(levels * d, n)).reshape(odd.shape)
    return np.where(parity_so_far ^ np.bitwise_xor.accumulate(odd), 2 - digits, digits)


def ternary(values: Integers, count: int) -> NDArray[np.int8]:
    """Digits along a new first axis, the highest first."""
    digits = np.empty((count, *values.shape), np.int8)
    for place in reversed(range(count)):
        digits[place], values = values % 3, values // 3
    return digits


def from_ternary(digits: NDArray[np.int8], dtype: type) -> Integers:
    values: Integers = np.zeros(digits.shape[1:], dtype)
    for digit in digits:
        values = 3 * values + digit.astype(dtype)
    return values
