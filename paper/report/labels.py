"""A reader's words for the codes of cases and methods, and numbers with the digits that the noise allows."""

import math
import re

SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

# The documents name one method in several ways. Each has one name here, and style.py gives that name one look.
_METHODS = {
    "Monte Carlo": ("MC", "mc"),
    "Classical, Korobov": ("Classical-Korobov",),
    "Classical, Korobov + baker": ("Classical-Korobov-Baker",),
    "Classical, Sobol'": ("Classical-Sobol", "rqmc"),
    "Array, Korobov": ("Array-Korobov", "Korobov"),
    "Array, Korobov + baker": ("Array-Korobov-Baker", "Korobov+baker"),
    "Array, Sobol'": ("Array-Sobol", "Sobol", "array"),
    "Array, Sobol' + baker": ("Sobol+baker",),
    "Array, Sobol' in natural order": ("Array-Sobol-NoGray", "Sobol-natural"),
    "Array, stratified": ("Array-Stratification", "SS"),
    "Array, antithetic strata": ("SSA",),
    "Array, Latin hypercube": ("LHS",),
    "Array, Sudoku": ("Sudoku",),
}
METHODS = {code: name for name, codes in _METHODS.items() for code in codes}

WORDS = {
    "P1": "P₁",
    "P2": "P₂",
    "P3": "P₃",
    "c1": "x",
    "c2": "(x − 2)(x − 5)",
    "c3": "sin 3x",
    "linear": "x",
    "square": "x²",
    "sine": "sin 2πx",
    "exponential": "exp x",
    "hinge": "max(x − ½, 0)",
    "indicator": "1[x ≤ ⅓]",
    "discrepancy": "discrepancy D²",
    "split": "split sort",
    "batch": "batch sort",
    "hilbert-batch": "Hilbert batch sort",
    "hilbert": "Hilbert sort",
}
CURVES = {"hilbert": "Hilbert", "peano": "Peano", "sierpinski": "Sierpiński", "lebesgue": "Lebesgue"}
SYMBOLS = {"rho": "ρ", "sigma": "σ", "theta": "θ"}


def method(code: str, document: str = "") -> str:
    if document == "cftp2010" and code.endswith("Korobov"):  # all of its lattices have the baker's transform
        code += "-Baker"
    return METHODS.get(code, code)


def case(code: str) -> str:
    """From "rho=0.2 d=4" to "ρ = 0.2, d = 4"."""
    words = code.split()
    if all(word in WORDS or "=" in word for word in words):
        return ", ".join(WORDS.get(word) or phrase(word) for word in words)
    return phrase(code)


def phrase(text: str, document: str = "") -> str:
    """The codes within a sentence. Those that are also plain words stay."""
    text = re.sub(r"\bk=(\d+)", lambda found: f"n = {power(2, int(found[1]))}", text)
    text = re.sub(r"\bqueues=(\d+)", r"\1 queues", text)
    text = re.sub(r"(\w+)=(?=\d)", lambda found: f"{SYMBOLS.get(found[1], found[1])} = ", text)
    text = re.sub(
        r"\b(Array-(?!RQMC)[\w-]+|SSA|SS|LHS|Sobol(?!'))", lambda found: f"“{method(found[1], document)}”", text
    )
    text = re.sub(r"\b([PT])([123])\b", lambda found: found[1] + "₁₂₃"[int(found[2]) - 1], text)
    text = re.sub(r"^\w+(?=, base)", lambda found: CURVES.get(found[0], found[0]), text)
    text = re.sub(r"^\w+(?=, \w+ start)", lambda found: WORDS.get(found[0], found[0]), text)
    return text.replace("2^k", "2ᵏ").replace("log10", "log₁₀").replace("largest D* n^(1/d)", "constant")


def power(base: int, exponent: int) -> str:
    return f"{base}{str(exponent).translate(SUPERSCRIPTS)}"


def significant(value: float, digits: int = 2) -> str:
    """Such as 0.040, 7.5, 47,000, 2.3 million and 3.1 × 10¹²."""
    if not math.isfinite(value) or value == 0:
        return f"{value:g}"
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    rounded, size = float(f"{mantissa}e{exponent}"), int(exponent)
    if not -4 < size < 9:
        text = f"{mantissa}\xa0×\xa0{power(10, size)}"
    elif size >= 6:
        text = f"{significant(rounded / 1e6, digits)}\xa0million"
    else:
        text = f"{rounded:,.{max(digits - 1 - size, 0)}f}"
    return text.replace("-", "−")


def number(value: float, measure: str, low: float = math.nan, high: float = math.nan) -> str:
    """A value of ours, whose last digit is the first that its interval leaves in doubt, with two digits at least."""
    if measure == "slope":
        return f"{value:.2f}".replace("-", "−")
    if measure == "neg_log10_var":
        return f"{value:.1f}"
    if measure == "T1":
        return f"{value:.0f}"
    if high > low and value:
        digits = math.floor(math.log10(abs(value))) - math.floor(math.log10((high - low) / 2)) + 1
        return significant(value, min(max(digits, 2), 6))
    return significant(value, 2 if measure in ("vrf", "efficiency", "cpu_seconds") else 4)


def as_printed(value: float, measure: str) -> str:
    """A document's value, with all its digits."""
    if measure in ("slope", "neg_log10_var"):
        return f"{value:.2f}".replace("-", "−")
    if 1e-3 <= abs(value) < 1e6:
        return f"{value:,.6g}".replace("-", "−")
    return significant(value, len(f"{abs(value):.5e}".partition("e")[0].replace(".", "").rstrip("0")) or 1)
