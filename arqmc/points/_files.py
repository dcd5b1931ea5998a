"""Reading lattice and net parameters: LDData, LatNet Builder, Joe and Kuo's format, or bare coefficients."""

import codecs
import os
import re
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from .._support import checks
from ._base import PointSet
from ._lattices import Lattice
from ._nets import DigitalNet, Sobol, sobol_matrices

MAX_BYTES = 2**26

# In order: the first that a comment above the numbers matches names the format.
TITLES = {
    "unsupported": r"^(plattice|sobol|shiftmod1|dshift|nuscramble|lmscramble)$|polynomial lattice",
    "sobol": r"^soboljk\b|sobol.*\bjk format",
    "lddata net": r"^dnet\b",
    "latnet net": r"^parameters for a digital net",
    "lattice": r"^lattice\b|^parameters for a lattice",
}


def read(path: str | os.PathLike[str], **options: Any) -> PointSet:
    """The `Lattice`, `DigitalNet` or `Sobol` that a parameter file describes.

    ``options``, such as ``scramble`` or ``baker``, go to its constructor.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a Path, not {checks.show(path)}")
    with open(path, "rb") as file:
        content = b"" if os.fstat(file.fileno()).st_size > MAX_BYTES else file.read(MAX_BYTES + 1)
        if max(len(content), os.fstat(file.fileno()).st_size) > MAX_BYTES:
            raise ValueError(f"{path} is larger than the limit of {MAX_BYTES >> 20} MB")
    numbers = _Numbers(str(path), _decode(content))
    if numbers.format == "sobol":
        return _sobol(numbers, options)
    if numbers.format in ("lddata net", "latnet net"):
        return _net(numbers, options)
    return _lattice(numbers, options) if numbers.format == "lattice" else _bare(numbers, options)


def _decode(content: bytes) -> str:
    """Only comments hold other than ASCII, so an unknown code page does no harm."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in content[:2]:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    else:
        encoding = "utf-8"
    return content.decode(encoding, errors="replace").replace("\ufeff", "").rstrip("\x1a")


@dataclass
class _Line:
    number: int
    values: list[int]


class _Numbers:
    """The integers of a file, line by line, and the format that its title names."""

    def __init__(self, name: str, text: str) -> None:
        self.name, self.format = name, ""
        self.lines: list[_Line] = []
        for number, line in enumerate(re.split(r"\r*\n|\r", text), start=1):
            data, _, comment = line.lower().partition("#")
            words = data.replace("[", " ").replace("]", " ").split()
            if not self.lines and words[:3] == ["d", "s", "a"]:
                self.format = "sobol"
            elif words:
                self.lines.append(_Line(number, self.parse(number, " ".join(words))))
            elif not self.lines and not self.format:
                title = " ".join(comment.strip("# \t").split())
                self.format = next((name for name, pattern in TITLES.items() if re.search(pattern, title)), "")
                if self.format == "unsupported":
                    self.fail(number, f"the format {title!r} is not supported; use lattice, dnet or soboljk")
        if not self.lines:
            self.fail(1, "the file has no numbers")

    def parse(self, number: int, data: str) -> list[int]:
        if any(re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", word) for word in data.split()):
            self.fail(number, f"{data[:40]!r} is ambiguous: the commas may mark thousands; use spaces or none")
        words = data.replace(",", " ").replace(";", " ").split()
        for word in words:
            if not re.fullmatch(r"[0-9]{1,20}", word):
                self.fail(number, f"{word[:40]!r} is not a non-negative integer of at most 20 digits")
        if not words:
            self.fail(number, "the line has separators but no numbers")
        return [int(word) for word in words]

    def fail(self, number: int, cause: str) -> NoReturn:
        raise ValueError(f"{self.name}, line {number}: {cause}")

    def header(self, *fields: tuple[str, int, int]) -> list[int]:
        """Take one value for each (name, least, greatest)."""
        values = []
        for name, low, high in fields:
            line = self.lines[0]
            values.append(line.values.pop(0))
            if not low <= values[-1] <= high:
                self.fail(line.number, f"the {name} must be from {low} to {high}, not {values[-1]}")
            if not line.values:
                self.lines.pop(0)
            if not self.lines:
                self.fail(line.number, f"the file is truncated after the {name}")
        return values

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


def _lattice(numbers: _Numbers, options: dict[str, Any]) -> Lattice:
    s, n = numbers.header(("number of dimensions", 1, 2**24), ("number of points", 2, 2**63))
    vector = numbers.coefficients(n)
    numbers.expect(len(vector), s, "coefficients")
    return Lattice(vector, **{"max_n": n, **options})


def _bare(numbers: _Numbers, options: dict[str, Any]) -> Lattice:
    """Coefficients alone, or each after its dimension's number. They start with 1; a header would not."""
    lines = numbers.lines
    if len(lines) > 1 and all(line.values[0] == k and len(line.values) == 2 for k, line in enumerate(lines, 1)):
        for line in lines:
            del line.values[0]
    if lines[0].values[0] != 1:
        numbers.fail(
            lines[0].number,
            "the file is ambiguous: it has no title, and a bare list of coefficients would start with 1; "
            "put '# lattice', '# dnet' or '# soboljk' on its first line",
        )
    return Lattice(numbers.coefficients(2**63), **options)


def _net(numbers: _Numbers, options: dict[str, Any]) -> DigitalNet:
    if numbers.format == "lddata net":
        numbers.header(("base", 2, 2))
    (s,) = numbers.header(("number of dimensions", 1, 2**24))
    # An interlaced net has two more values: the factor, and s times it.
    upcoming = [line.values for line in numbers.lines[:4]]
    factor = 1
    if list(map(len, upcoming)) == [1] * 4 and upcoming[1][0] == s * upcoming[0][0] and len(numbers.lines) > s + 2:
        factor, _ = numbers.header(("interlacing factor", 1, 64), ("number of components", 1, 2**30))
    size, bits = numbers.header(("number of columns or points", 1, 2**64), ("number of bits", 1, 64))
    k = len(numbers.lines[0].values)
    if size not in (k, 2**k) or k > 64:
        numbers.fail(numbers.lines[0].number, f"the header gives {size} columns or points, but this has {k} columns")
    for line in numbers.lines:
        if len(line.values) != k:
            numbers.fail(line.number, f"the matrix has {len(line.values)} columns, not {k}; is it truncated?")
        if max(line.values) >> bits:
            numbers.fail(line.number, f"the column {max(line.values)} has more than {bits} bits")
    matrices = [line.values for line in numbers.lines]
    if factor > 1 and len(matrices) == s * factor:
        digits = min(64, bits * factor)
        groups = [matrices[first : first + factor] for first in range(0, len(matrices), factor)]
        matrices = [[_interlace(parts, bits, digits) for parts in zip(*group, strict=True)] for group in groups]
        bits = digits
    numbers.expect(len(matrices), s, "matrices")
    return DigitalNet(matrices, bits, **options)


def _interlace(columns: tuple[int, ...], bits: int, digits: int) -> int:
    rows = zip(*(f"{column:0{bits}b}" for column in columns), strict=True)
    return int("".join(map("".join, rows))[:digits], 2)


def _sobol(numbers: _Numbers, options: dict[str, Any]) -> Sobol:
    promised = None
    if len(numbers.lines[0].values) == 1:  # LatNet Builder gives the number of dimensions
        (promised,) = numbers.header(("number of dimensions", 2, 2**24))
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
        if any(m % 2 == 0 or m >> place for place, m in enumerate(directions, start=1)):
            numbers.fail(line.number, "direction number i must be odd and below 2^i")
        polynomials[axis], initial[axis, :degree] = 1 << degree | inner << 1 | 1, directions
    numbers.expect(len(polynomials), promised or len(polynomials), "dimensions")
    points = Sobol(**options)
    points._own_matrices, points._dimensions = sobol_matrices(polynomials, initial), len(polynomials)
    return points
