"""The library's warning."""

import os
import sys
import warnings
from pathlib import Path

LIBRARY = str(Path(__file__).parents[1]) + os.sep


class ReliabilityWarning(UserWarning):
    """The estimate or its error bar may mislead. The result is returned all the same.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, category=arqmc.ReliabilityWarning, action="always") as caught:
    ...     result = arqmc.estimate(arqmc.models.MM1Queue(0.5), 64, replications=1)
    >>> caught[0].category.__name__
    'ReliabilityWarning'
    """


def warn(message: str) -> None:
    """Warn at the user's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(LIBRARY):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ReliabilityWarning, stacklevel=level)
