from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._kernels import curves as compiled
from .._support import checks, memory
from .._support.described import Described
from .._support.interrupts import interruptibly

MAX_KEY_BITS = 2**16


class _Curve(Described):
    """A numbering of the cells of a grid with `side` cells along each of d axes."""

    def __init__(self, d: int, side: int) -> None:
        self.d, self._side = checks.integer("d", d, 1, MAX_KEY_BITS), side
        self._cells = side**self.d
        if (width := (self._cells - 1).bit_length()) > MAX_KEY_BITS:
            raise ValueError(f"keys have at most {MAX_KEY_BITS:,} bits, and these would have {width:,}")
        self._wide = width > 64

    def encode(self, cells: ArrayLike) -> NDArray[Any]:
        """Each cell's place along the curve.

        Parameters
        ----------
        cells
            Integers of shape (n, d), from 0 to one less than the cells a side.

        Returns
        -------
        ndarray
            n keys: ``uint64`` where they fit, else Python integers.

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

    def decode(self, keys: ArrayLike) -> NDArray[Any]:
        """The cells at these places along the curve.

        Parameters
        ----------
        keys
            n integers, from 0 to one less than the number of cells.

        Returns
        -------
        ndarray
            Integers of shape (n, d).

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

    def _encode(self, cells: NDArray[Any]) -> NDArray[Any]:
        raise NotImplementedError

    def _decode(self, keys: NDArray[Any]) -> NDArray[Any]:
        raise NotImplementedError


def _check_range(name: str, values: NDArray[Any], end: int) -> None:
    if values.size and not 0 <= int(values.min()) <= int(values.max()) < end:
        last = end - 1 if end <= 2**64 else "the number of cells less 1"
        side = "below" if values.min() < 0 else "above"
        raise ValueError(f"{name} must lie in the range from 0 to {last}, but some lie {side} it")


class _Binary(_Curve):
    _hilbert: bool

    def __init__(self, d: int, bits: int) -> None:
        self.bits = checks.integer("bits", bits, 1, 64)
        super().__init__(d, 2**self.bits)

    def _encode(self, cells: NDArray[Any]) -> NDArray[Any]:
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

    def _decode(self, keys: NDArray[Any]) -> NDArray[Any]:
        count = -(-self.d * self.bits // 64)
        if self._wide:
            keys = np.frombuffer(b"".join(int(key).to_bytes(8 * count, "little") for key in keys), "<u8")
        cells = compiled.decode(keys.reshape(-1, count), self.d, self.bits, self._hilbert)
        return cells.view(np.int64) if self.bits < 64 else cells


class Hilbert(_Binary):
    """Hilbert's curve through a grid of 2^bits cells a side. Successive cells share a face.

    Parameters
    ----------
    d
        The dimension.
    bits
        Binary digits of each coordinate, up to 64.

    Examples
    --------
    >>> arqmc.curves.Hilbert(2, 1).decode(range(4)).tolist()
    [[0, 0], [0, 1], [1, 1], [1, 0]]
    """

    _hilbert = True


class ZOrder(_Binary):
    """Lebesgue's curve: the key interleaves the coordinates' bits, the first coordinate's highest.

    Parameters
    ----------
    d
        The dimension.
    bits
        Binary digits of each coordinate, up to 64.

    Examples
    --------
    >>> arqmc.curves.ZOrder(2, 1).decode(range(4)).tolist()
    [[0, 0], [0, 1], [1, 0], [1, 1]]
    """

    _hilbert = False


class Peano(_Curve):
    """Peano's curve through a grid of 3^digits cells a side. Successive cells share a face.

    Parameters
    ----------
    d
        The dimension.
    digits
        Ternary digits of each coordinate, up to 39.

    Examples
    --------
    >>> arqmc.curves.Peano(2, 1).decode(range(5)).tolist()
    [[0, 0], [0, 1], [0, 2], [1, 2], [1, 1]]
    """

    def __init__(self, d: int, digits: int) -> None:
        self.digits = checks.integer("digits", digits, 1, 39)
        super().__init__(d, 3**self.digits)

    def _encode(self, cells: NDArray[Any]) -> NDArray[Any]:
        _check_range("cells", cells, self._side)
        digits = peano_reflect(ternary(cells.astype(np.int64).T, self.digits))
        return from_ternary(digits.reshape(self.digits * self.d, -1), object if self._wide else np.uint64)

    def _decode(self, keys: NDArray[Any]) -> NDArray[Any]:
        digits = ternary(keys, self.digits * self.d).reshape(self.digits, self.d, -1)
        return from_ternary(peano_reflect(digits), np.int64).T


def peano_reflect(digits: NDArray[np.int8]) -> NDArray[np.int8]:
    """Mirror each digit when the earlier digits of the other axes have an odd sum. It is its own inverse."""
    levels, d, n = digits.shape
    odd = digits % 2
    in_all = np.bitwise_xor.accumulate(odd.reshape(levels * d, n)).reshape(odd.shape)
    return np.where(in_all ^ np.bitwise_xor.accumulate(odd), 2 - digits, digits)


def ternary(values: NDArray[Any], count: int) -> NDArray[np.int8]:
    """Digits along a new first axis, the highest first."""
    digits = np.empty((count, *values.shape), np.int8)
    for place in reversed(range(count)):
        digits[place], values = values % 3, values // 3
    return digits


def from_ternary(digits: NDArray[np.int8], dtype: type) -> NDArray[Any]:
    values: NDArray[Any] = np.zeros(digits.shape[1:], dtype)
    for digit in digits:
        values = 3 * values + digit.astype(dtype)
    return values
