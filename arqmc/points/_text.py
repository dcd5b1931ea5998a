"""The integers and comments of a parameter file, however it was saved."""

import codecs
import os
import re
from dataclasses import dataclass
from typing import NoReturn

MAX_BYTES = 2**26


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
