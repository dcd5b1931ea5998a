"""Reading the parameter files of lattices and digital nets.

`Numbers` splits a file into its integers and its comments, in whatever encoding it was saved. Those then show its
format, which is LDData's, LatNet Builder's, Joe and Kuo's or Nuyens'.
"""

import codecs
import functools
import itertools
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn, TypeAlias

import numpy as np

from .._support import checks
from .._support.warnings import warn
from ._base import PointSet
from ._crowding import independent
from ._lattices import Lattice
from ._nets import SOBOL_DIMENSIONS, DigitalNet, joe_kuo_table, sobol_matrices, sobol_with

Options: TypeAlias = dict[str, Any]
Reader: TypeAlias = Callable[["Numbers", Options], PointSet]

MAX_DIMENSIONS = 2**24

MAX_BYTES = 2**26


@dataclass
class Line:
    number: int
    values: list[int]


class Numbers:
    """The integers of a file, line by line. Comments are kept in lower case: `titles` are those above any number."""

    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self.lines: list[Line] = []
        self.titles: list[str] = []
        self.comments: list[str] = []
        for number, line in enumerate(re.split(r"\r*\n|\r", text), start=1):
            data, _, comment = line.lower().replace("//", "#").partition("#")
            words, comment = data.replace("[", " ").replace("]", " ").split(), " ".join(comment.strip("# \t").split())
            if not self.lines and words[:3] == ["d", "s", "a"]:  # Joe and Kuo's heading
                self.titles.insert(0, "soboljk")
            elif words:
                self.lines.append(Line(number, self._parse(number, " ".join(words))))
            elif comment:
                self.comments.append(comment)
                if not self.lines:
                    self.titles.append(comment)
        if not self.lines:
            self.fail(1, "the file has no numbers")

    def _parse(self, number: int, data: str) -> list[int]:
        if any(re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", word) for word in data.split()):
            self.fail(number, f"{data[:40]!r} is ambiguous: the commas may mark thousands; use spaces or none")
        words = data.replace(",", " ").replace(";", " ").split()
        for word in words:
            if not re.fullmatch(r"[0-9]{1,20}", word):
                self.fail(number, f"{word[:40]!r} is not a non-negative integer of at most 20 digits")
        if not words:
            self.fail(number, "the line has separators but no numbers")
        return [int(word) for word in words]

    @property
    def rows(self) -> list[list[int]]:
        return [line.values for line in self.lines]

    def mentions(self, pattern: str) -> re.Match[str] | None:
        return next(filter(None, (re.search(pattern, comment) for comment in self.comments)), None)

    def fail(self, number: int, cause: str) -> NoReturn:
        raise ValueError(f"{self.name}, line {number}: {cause}")

    def take(self, name: str, low: int, high: int) -> int:
        """The next value of the header."""
        line = self.lines[0]
        value = line.values.pop(0)
        if not low <= value <= high:
            self.fail(line.number, f"the {name} must be {f'from {low} to ' if low < high else ''}{high}, not {value}")
        if not line.values:
            self.lines.pop(0)
        if not self.lines:
            self.fail(line.number, f"the file is truncated after the {name}")
        return value

    def expect(self, found: int, promised: int, what: str) -> None:
        if found != promised:
            state = "truncated" if found < promised else "too long"
            self.fail(self.lines[-1].number, f"the file is {state}: it promises {promised} {what}, and has {found}")

    def coefficients(self, below: int) -> list[int]:
        for line in self.lines:
            for value in line.values:
                if not 0 < value < below:
                    self.fail(line.number, f"a coefficient must be from 1 to {below - 1}, not {value}")
        return [value for line in self.lines for value in line.values]


def read(path: str | os.PathLike[str], **options: Any) -> PointSet:
    """Read the point set that a parameter file describes.

    Parameters
    ----------
    path : str or os.PathLike
        A file of LDData, LatNet Builder, Joe and Kuo or the Magic Point Shop, or a bare list of coefficients.
    **options : dict
        For the point set's constructor, such as ``scramble`` or ``baker``.

    Returns
    -------
    Lattice, DigitalNet or Sobol
        A polynomial lattice is a `DigitalNet`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "points.txt")
    ...     _ = path.write_text("# lattice\\n3 # dimensions\\n64 # points\\n1\\n19\\n27")
    ...     arqmc.points.read(path, baker=False)
    Lattice(vector=[1, 19, 27], baker=False, max_n=64)
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a Path, not {checks.show(path)}")
    numbers = Numbers(str(os.fspath(path)), text_of(path))
    for title, (pattern, reader) in itertools.product(numbers.titles, TITLES.items()):
        if re.search(pattern, title):
            return reader(numbers, options)
    return _untitled(numbers, options)


def _unsupported(numbers: Numbers, options: Options) -> NoReturn:
    numbers.fail(1, "a file of shifts or scrambles is not supported: each replication draws its own")


def _lattice(numbers: Numbers, options: Options) -> Lattice:
    s, n = numbers.take("number of dimensions", 1, MAX_DIMENSIONS), numbers.take("number of points", 2, 2**63)
    vector = numbers.coefficients(n)
    numbers.expect(len(vector), s, "coefficients")
    return Lattice(vector, **{"max_n": n, **options})


def _after_base(reader: Reader, numbers: Numbers, options: Options) -> PointSet:
    numbers.take("base", 2, 2)
    return reader(numbers, options)


def _dimensions(numbers: Numbers) -> tuple[int, int]:
    """s, and the interlacing factor. An interlaced net has two more values: the factor, and s times it."""
    s = numbers.take("number of dimensions", 1, MAX_DIMENSIONS)
    upcoming = numbers.rows[:3]
    if list(map(len, upcoming)) != [1] * 3 or upcoming[1][0] != s * upcoming[0][0] or len(numbers.lines) <= s + 2:
        return s, 1
    factor = numbers.take("interlacing factor", 1, 64)
    numbers.take("number of components", 1, 2**30)
    return s, factor


def _net(numbers: Numbers, options: Options) -> DigitalNet:
    s, factor = _dimensions(numbers)
    size, bits = numbers.take("number of columns or points", 1, 2**64), numbers.take("number of bits", 1, 64)
    if numbers.mentions(r"^columns of (original gen|scrambl)"):
        # LatNet Builder's randomized net: the original matrices, the scrambles, and their products.
        numbers.expect(len(numbers.lines), 3 * s * factor, "matrices in three sections")
        del numbers.lines[: 2 * s * factor]
    k = len(numbers.lines[0].values)
    if size not in (k, 2**k):
        numbers.fail(numbers.lines[0].number, f"the header gives {size} columns or points, but this has {k} columns")
    matrices = _matrices(numbers, bits)
    if len(matrices) == s:  # already interlaced, if at all
        factor = 1
    numbers.expect(len(matrices), s * factor, "matrices")
    return _interlaced(matrices, bits, factor, options)


def _matrices(numbers: Numbers, bits: int) -> list[list[int]]:
    k = min(len(numbers.lines[0].values), 64)
    for line in numbers.lines:
        if len(line.values) != k:
            numbers.fail(line.number, f"the matrix has {len(line.values)} columns, not {k}; is it truncated?")
        if max(line.values) >> bits:
            numbers.fail(line.number, f"the column {max(line.values)} has more than {bits} bits")
    return numbers.rows


def _interlaced(matrices: list[list[int]], bits: int, factor: int, options: Options) -> DigitalNet:
    """The net whose coordinates take their digits in turn from `factor` matrices each."""
    if factor == 1:
        return DigitalNet(matrices, bits, **options)
    digits = min(64, bits * factor)

    def merged(columns: tuple[int, ...]) -> int:
        rows = zip(*(f"{column:0{bits}b}" for column in columns), strict=True)
        return int("".join(map("".join, rows))[:digits], 2)

    groups = [matrices[first : first + factor] for first in range(0, len(matrices), factor)]
    return DigitalNet([[merged(parts) for parts in zip(*group, strict=True)] for group in groups], digits, **options)


def _polynomial_lattice(numbers: Numbers, options: Options) -> DigitalNet:
    s, factor = _dimensions(numbers)
    k = numbers.take("degree of the modulus", 1, 62)
    modulus = numbers.take("modulus", 2**k, 2 ** (k + 1) - 1)
    vector = numbers.coefficients(2**k)
    numbers.expect(len(vector), s * factor, "polynomials")
    matrices = []
    for rest in vector:
        digits = 0  # of polynomial / modulus after the point, by long division
        for _ in range(2 * k - 1):
            digit = rest >> (k - 1)
            digits, rest = digits << 1 | digit, rest << 1 ^ digit * modulus
        matrices.append([digits >> (k - 1 - column) & 2**k - 1 for column in range(k)])
    return _interlaced(matrices, k, factor, options)


def _sobol(numbers: Numbers, options: Options, *, has_polynomials: bool) -> PointSet:
    """LatNet Builder starts with s, perhaps the interlacing, and perhaps k. Some versions have s in a comment."""
    singles = len(list(itertools.takewhile(lambda row: len(row) == 1, numbers.rows)))
    header = singles if has_polynomials else singles - 1  # the second dimension has one direction number
    s, factor, k = None, 1, 32
    if stated := numbers.mentions(r"^(?:s = )?(\d{1,9}) dimensions$"):
        s = int(stated[1])
    if header > 1 or (header == 1 and not stated):
        s, header = numbers.take("number of dimensions", 2 if header < 3 else 1, MAX_DIMENSIONS), header - 1
    if header > 1:
        factor, header = numbers.take("interlacing factor", 1, 64), header - 2
        numbers.take("number of components", 1, 2**30)
    if header == 1:
        k = numbers.take("number of columns", 1, MAX_DIMENSIONS)
    if not has_polynomials:
        _add_polynomials(numbers)
    polynomials = np.ones(len(numbers.lines) + 1, np.uint64)
    initial = np.zeros((len(polynomials), 32), np.uint64)
    for axis, line in enumerate(numbers.lines, start=1):
        dimension, degree, inner, *directions = line.values + [0] * (3 - len(line.values))
        if dimension != axis + 1:
            numbers.fail(line.number, f"dimension {axis + 1} must come next, not {dimension}")
        if not 1 <= degree <= 32 or len(directions) != degree:
            numbers.fail(line.number, f"degree {degree} has {len(directions)} direction numbers; is it truncated?")
        if inner >> (degree - 1):
            numbers.fail(line.number, f"the polynomial {inner} is too large for degree {degree}")
        if not _are_direction_numbers(directions):
            numbers.fail(line.number, "direction number i must be odd and below 2^i")
        polynomials[axis], initial[axis, :degree] = 1 << degree | inner << 1 | 1, directions
    if s is not None and not (stated and has_polynomials):  # users cut Joe and Kuo's lines, and leave the comments
        numbers.expect(len(polynomials), s * factor, "dimensions")
    matrices = sobol_matrices(polynomials, initial)
    return (
        sobol_with(matrices, **options) if factor == 1 else _interlaced(matrices[:, :k].tolist(), 64, factor, options)
    )


def _add_polynomials(numbers: Numbers) -> None:
    """Put Joe and Kuo's first three columns before each line of direction numbers."""
    if len(numbers.lines) >= SOBOL_DIMENSIONS:
        numbers.fail(numbers.lines[-1].number, f"past {SOBOL_DIMENSIONS} dimensions a file must give its polynomials")
    polynomials = joe_kuo_table(len(numbers.lines) + 1).polynomials[1:].tolist()
    for dimension, (line, polynomial) in enumerate(zip(numbers.lines, polynomials, strict=True), start=2):
        degree = polynomial.bit_length() - 1
        line.values[:0] = dimension, degree, (polynomial - 2**degree) >> 1


def _are_direction_numbers(values: list[int]) -> bool:
    return all(m % 2 and not m >> place for place, m in enumerate(values, start=1))


def _columns(numbers: Numbers, options: Options, *, top_digit_first: bool = False) -> DigitalNet:
    """A matrix to a line. Nuyens has the top digit in the lowest bit."""
    bits = min(64, max(1, *(max(row).bit_length() for row in numbers.rows)))
    matrices = _matrices(numbers, bits)
    if not top_digit_first:
        matrices = [[int(f"{column:0{bits}b}"[::-1], 2) for column in matrix] for matrix in matrices]
    return DigitalNet(matrices, bits, **options)


def _untitled(numbers: Numbers, options: Options) -> PointSet:
    """Whatever the numbers themselves leave no doubt about."""
    rows, first_line = numbers.rows, numbers.lines[0].number
    if len(rows) > 1 and all(len(row) == 2 and row[0] == k for k, row in enumerate(rows, 1)):
        for row in rows:  # each coefficient follows its dimension's number
            del row[0]
    elif numbers.name.lower().endswith(".col") and len(rows[0]) > 1:
        return _columns(numbers, options)
    elif rows[0] == [2, 1, 0, 1]:
        return _sobol(numbers, options, has_polynomials=True)
    elif list(map(len, rows[:2])) == [1, 2] and all(map(_are_direction_numbers, rows[:3])):
        return _sobol(numbers, options, has_polynomials=False)
    elif len(rows) > 1 and 1 < len(rows[0]) <= 64:
        # No lattice starts with the powers of two, or has rows that all start with 1.
        doubling = [1 << b for b in range(len(rows[0]))]
        if rows[0] == doubling or (all(row[0] == 1 for row in rows) and _could_be_matrices(rows)):
            return _columns(numbers, options)
        if rows[0] == [rows[0][-1] * power for power in reversed(doubling)] and rows[0][-1].bit_count() == 1:
            return _columns(numbers, options, top_digit_first=True)
        if _could_be_matrices(rows):
            both = (
                "each line may be a net's matrix, or the lines may list a lattice's coefficients; for a net, put "
                "'# col' on the first line if the top digit is the lowest bit, or else the header of a dnet file; "
                "for a lattice, put '# lattice', the number of dimensions and n on lines above them"
            )
            if rows[0][0] != 1 or max(map(max, rows)).bit_length() == len(rows[0]):
                numbers.fail(first_line, f"the file is ambiguous: {both}")
            if any(value % 2 == 0 for row in rows for value in row):
                warn(f"{numbers.name} is read as a lattice, but {both}")
    if rows[0][0] != 1:
        numbers.fail(
            first_line,
            "the file is ambiguous: it has no title, and a bare list of coefficients would start with 1; "
            "put its format on the first line: '# lattice', '# dnet', '# plattice', '# soboljk', '# sobol' or '# col'",
        )
    return Lattice(numbers.coefficients(2**63), **options)


def _could_be_matrices(rows: list[list[int]]) -> bool:
    """As long as each other, and of nearly full rank."""
    return all(len(row) == len(rows[0]) and independent(row) > 0.7 * len(row) for row in rows)


def _unknown_polynomial_lattice(numbers: Numbers, options: Options) -> NoReturn:
    numbers.fail(1, "a polynomial lattice needs the title '# plattice', then the base, s, k and the modulus")


# The first comment above the numbers that matches one of these names the format.
TITLES: dict[str, Reader] = {
    r"^(shiftmod1|dshift|nuscramble|lmscramble)$": _unsupported,
    r"^soboljk\b|sobol.*\bjk format": functools.partial(_sobol, has_polynomials=True),
    r"^sobol$|m_\{j,c\} for sobol": functools.partial(_sobol, has_polynomials=False),
    r"^dnet\b": functools.partial(_after_base, _net),
    r"^parameters for a digital net": _net,
    r"^plattice\b": functools.partial(_after_base, _polynomial_lattice),
    r"^parameters for a polynomial lattice": _polynomial_lattice,
    r"^lattice\b|^parameters for a lattice": _lattice,
    r"polynomial lattice": _unknown_polynomial_lattice,
    r"^col$": _columns,
}


def text_of(path: str | os.PathLike[str]) -> str:
    with open(path, "rb") as file:
        content = b"" if os.fstat(file.fileno()).st_size > MAX_BYTES else file.read(MAX_BYTES + 1)
        if max(len(content), os.fstat(file.fileno()).st_size) > MAX_BYTES:
            raise ValueError(f"{path} is larger than the limit of {MAX_BYTES >> 20} MB")
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in content[:2]:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    else:
        encoding = "utf-8"  # only comments hold other than ASCII, so an unknown code page does no harm
    return content.decode(encoding, errors="replace").replace("\ufeff", "").rstrip("\x1a")
