"""A random initial state. It lies here because the compiled base of all chains needs it."""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .callbacks import as_rows, returned
from .checks import Floats
from .names import Described
from .warnings import warn

MIN_SAMPLE = 16  # a shorter x0 may well have n coordinates by chance


class Initial(Described):
    """A random first state, given to a chain as ``x0``.

    It takes evenly spread points, as any step does.

    Parameters
    ----------
    draw : callable
        ``draw(u)`` maps uniforms of shape ``(n, d)``, strictly inside (0, 1), to n states. It is written in
        NumPy, whatever the chain is written in.
    d : int, default 1
        Uniforms for each state.

    Examples
    --------
    >>> start = arqmc.Initial(lambda u: 2 * u[:, 0])
    >>> chain = arqmc.Chain(start, lambda x, u, j: x * u[:, 0], steps=1, final=lambda x: x)
    >>> round(arqmc.estimate(chain, 1024, rng=1).mean, 3)
    0.5
    """

    def __init__(self, draw: Callable[[Floats], ArrayLike], d: int = 1) -> None:
        self.draw = checks.function("draw", draw, "u")
        self.d = checks.integer("d", d, 1, checks.MAX_DIMENSION)
        # Two sample sizes are tried, so that one state of three coordinates cannot pass for three states.
        self.shape: tuple[int, ...] = np.shape(draw(_trial_points(3, self.d)))[1:]
        self.size, self.ndim = example_state(self).size, len(self.shape)

    def rows(self, u: Floats) -> Floats:
        """The states for these uniforms, with a row for each coordinate.

        :meta private:
        """
        return as_rows(returned("draw", self.draw(u), None, len(u), self.shape, infinite=True))


def _trial_points(n: int, d: int) -> Floats:
    """Fixed points in general position. A sampler may be undefined at a special one, as z / |z| is at u = 0.5."""
    return np.random.default_rng(0).uniform(0.01, 0.99, (n, d))


def check_not_a_sample(x0: Floats | Initial, n: int) -> None:
    if not isinstance(x0, Initial) and x0.ndim and len(x0) == n >= MIN_SAMPLE and (x0 != x0[0]).any():
        warn(
            f"x0 has shape {x0.shape}, and is taken as one state that all n={n:,} chains start from; "
            "for a random start, give x0=Initial(draw)"
        )


def as_start(x0: ArrayLike | Initial) -> Floats | Initial:
    return x0 if isinstance(x0, Initial) else checks.state("x0", x0)


def start_axes(x0: Floats | Initial) -> int:
    """The uniforms that the first state takes."""
    return x0.d if isinstance(x0, Initial) else 0


def first_states(x0: Floats | Initial, u: Floats) -> Floats:
    """A first state for each row of uniforms, with a row for each coordinate. Further uniforms are ignored."""
    return x0.rows(u[:, : x0.d].copy()) if isinstance(x0, Initial) else np.repeat(x0.reshape(-1, 1), len(u), axis=1)


def side_by_side(starts: Sequence[Floats | Initial]) -> Floats | Initial:
    """The start of a state that holds several others. Those that are random share their uniforms."""
    draw, axes = functools.partial(_draw_side_by_side, starts), max(map(start_axes, starts))
    return Initial(draw, axes) if axes else draw(np.empty((1, 0)))[0]


def _draw_side_by_side(starts: Sequence[Floats | Initial], u: Floats) -> Floats:
    return np.vstack([first_states(start, u) for start in starts]).T


def example_state(x0: Floats | Initial) -> Floats:
    """A state that the chain may start from."""
    if not isinstance(x0, Initial):
        return x0
    return checks.state("what draw returned", x0.rows(_trial_points(2, x0.d))[:, 0].reshape(x0.shape))
