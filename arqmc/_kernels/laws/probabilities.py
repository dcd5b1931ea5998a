"""Probabilities as people hold them."""

import numbers
from typing import Any

import numpy as np

from ..._support import checks
from ..._support.warnings import warn


def as_probabilities(given: Any) -> Any:
    """An array for fractions and for pandas' objects. The rest is left to NumPy."""
    if type(given).__module__.startswith("pandas") or hasattr(given, "iloc"):
        labels = list(given.axes[-1]) if hasattr(given, "axes") else []
        if all(isinstance(label, numbers.Real) for label in labels) and labels != list(range(len(labels))):
            warn(
                f"finite gives the position of a probability, not its label in {checks.show(labels)}; "
                "pass probabilities.to_numpy() if that is meant"
            )
        return given.to_numpy(dtype=float, na_value=np.nan)
    if isinstance(given, list | tuple):
        given = np.asarray(given)
    if isinstance(given, np.ndarray) and given.dtype in (object, np.longdouble):
        return given.astype(float)
    return given
