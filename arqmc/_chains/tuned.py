"""A chain that carries the sort, the points and the arrangement of draws that suit it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._kernels import loop
from .._kernels.chain import CompiledChain
from .._support.labels import Labels
from ..points import PointSet
from ..sorts import Sort
from .base import BaseChain, WrappingChain
from .vectorized import Chain


@dataclass(frozen=True, eq=False, repr=False)
class TunedChain(WrappingChain, Chain):
    """A chain with the settings that `tune` found best for it.

    It goes wherever the chain does, and prints what was tried.

    Parameters
    ----------
    chain : Chain
        The chain as it was given.
    sort : Sort, optional
        The sort that Array-RQMC uses unless it is given another. None stands for the default.
    points : PointSet, optional
        Likewise, the point set.
    arrangement : ndarray, optional
        For each step, either the axis of the points that each draw comes from, or the rotation that the draws go
        through in normal space. The last step's holds from there on.
    report : str, optional
        What was tried.

    Examples
    --------
    >>> tuned = arqmc.tune(arqmc.models.AsianOption(), 256, rng=1)
    >>> tuned.chain
    AsianOption()
    """

    chain: BaseChain
    sort: Sort | None = None
    points: PointSet | None = None
    arrangement: NDArray[Any] | None = None
    report: str = ""

    def __repr__(self) -> str:
        return self.report or f"TunedChain({self.chain!r})"

    def __getattr__(self, name: str) -> Any:
        """The chain's own attributes, such as ``steps``, are this one's too."""
        if name == "chain" or name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.chain, name)

    def make_kernel(self) -> CompiledChain:
        kernel = self.chain.make_kernel()
        if self.arrangement is None:
            return kernel
        return (loop.Reordered if self.arrangement.ndim == 2 else loop.Rotated)(kernel, self.arrangement)

    def outputs_of(self, kernel: Any) -> Labels:
        return self.chain.outputs_of(kernel if self.arrangement is None else kernel.inner)


def widened(arrangement: NDArray[Any], d: int) -> NDArray[Any]:
    """The same arrangement for a chain that takes d draws. The further draws stay as they are."""
    unchanged = np.arange(d) if arrangement.ndim == 2 else np.eye(d)
    wide = np.array([unchanged] * len(arrangement))
    wide[tuple(map(slice, arrangement.shape))] = arrangement
    return wide


def check_arrangement(arrangement: NDArray[Any], d: int) -> None:
    """Anything but a permutation or a rotation would change the distribution of the draws."""
    if arrangement.shape[1:] not in ((d,), (d, d)) or not len(arrangement):
        raise ValueError(f"the chain takes d={d} draws, but was tuned for {arrangement.shape[-1]}; tune it again")
    matrices = np.eye(d)[arrangement] if arrangement.ndim == 2 else arrangement
    if not np.allclose(matrices @ matrices.transpose(0, 2, 1), np.eye(d), rtol=0, atol=1e-12):
        raise ValueError("each step's arrangement must be a permutation or an orthogonal matrix")
