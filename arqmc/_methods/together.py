"""Common random numbers (Glasserman and Yao, 1992): several chains on the same draws.

They become one chain, whose state is theirs side by side, so every method takes them as it takes any other.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._chains.base import BaseChain, Settings, check_end
from .._chains.jump import as_given
from .._chains.process import coupled
from .._chains.tuned import TunedChain, widened
from .._chains.vectorized import Chain
from .._engine.plan import Plan, never_cancelled, resolve
from .._kernels import loop
from .._kernels.chain import CompiledChain
from .._support import checks
from .._support.checks import Floats
from .._support.initial import side_by_side
from .._support.labels import Labels, same_curve


class Together(Chain):
    """What `together` gives. Its state is theirs side by side, each followed by a flag if it can stop."""

    def __init__(self, chains: list[BaseChain], labels: tuple[str, ...] | None) -> None:
        ran = [_with_outputs(chain) for chain in chains]
        self.chains, self._outputs = [chain for chain, _ in ran], [outputs for _, outputs in ran]
        self.labels, chains = labels, self.chains
        self.d = max(chain.d for chain in chains)
        self.steps = None if any(chain.steps is None for chain in chains) else max(c.steps or 0 for c in chains)
        self.x0 = side_by_side([start for c in chains for start in ((c.x0, np.zeros(1)) if c.can_stop else (c.x0,))])
        self.is_uniformized = any(chain.is_uniformized for chain in chains)
        if all(processes := [chain._exact_process for chain in chains]):
            self._exact_process = coupled([process for process in processes if process])
        self._along = _common_curve(self._outputs)

    def __reduce__(self) -> tuple[Any, ...]:
        chains = list(map(as_given, self.chains))
        return together, (chains if self.labels is None else dict(zip(self.labels, chains, strict=True)),)

    def __repr__(self) -> str:
        return f"together({list(map(as_given, self.chains))!r})"

    @property
    def can_stop(self) -> bool:
        return any(chain.can_stop for chain in self.chains)

    @property
    def has_cost(self) -> bool:
        return any(chain.has_cost for chain in self.chains)

    @property
    def holds_gil(self) -> bool:
        return any(chain.holds_gil for chain in self.chains)

    @property
    def sorted_part(self) -> BaseChain:
        return self.chains[0].sorted_part

    def make_kernel(self) -> CompiledChain:
        sizes = [math.prod(outputs.shape) for outputs in self._outputs]
        return loop.Together([chain.make_kernel() for chain in self.chains], sizes, self.x0, self.steps)

    def outputs_of(self, kernel: Any) -> Labels:
        if self._along is None:
            return self._side_by_side(self._outputs)
        at_one_time = [part._replace(shape=part.shape[1:]) if part.along else part for part in self._outputs]
        joined = self._side_by_side(at_one_time)
        return Labels((len(self._along[1]), *joined.shape), joined.names, self._along)

    def _side_by_side(self, parts: list[Labels]) -> Labels:
        shape = (sum(math.prod(outputs.shape) for outputs in parts),)
        if self.labels is None and not any(outputs.names for outputs in parts):
            return Labels(shape)
        names: list[str] = []
        for label, outputs in zip(self.labels or map(str, range(len(self.chains))), parts, strict=True):
            if outputs.shape:
                names += [f"{label}.{name}" for name in outputs.names or range(outputs.shape[0])]
            else:
                names.append(label)
        # The chains' own names will do where they do not clash.
        own = [name for outputs in parts for name in outputs.names or ()]
        return Labels(shape, tuple(own if self.labels is None and len(set(own)) == len(names) else names))

    def snapshot(self) -> "Together":
        return Together([chain.snapshot() for chain in self.chains], self.labels)

    @property
    def _preferred_settings(self) -> Settings:
        """The first chain's, though its order is not exact for the others."""
        return self.chains[0]._preferred_settings._replace(exact_sort=None)


def _common_curve(parts: list[Labels]) -> tuple[str, Floats] | None:
    first, *others = [part.along for part in parts if part.shape != (0,)] or [None]
    if not all(same_curve(first, other) if first and other else first is other for other in others):
        raise ValueError("where one chain has a list of times, all that have a cost must have the same list")
    return first


def _with_outputs(chain: BaseChain) -> tuple[BaseChain, Labels]:
    """A NumPy chain shows its outputs only by running. The snapshot that ran keeps their order for later runs."""
    if not chain.has_cost:
        return chain, Labels((0,))
    if not chain.holds_gil or chain._exact_process:
        return chain, chain.outputs_of(chain.make_kernel())
    plan = Plan(chain.snapshot(), 2, "mc")
    runner = plan.runner(never_cancelled)
    runner.run(0, plan.n)
    return plan.chain, plan.chain.outputs_of(runner.chain)


def together(chains: Iterable[BaseChain | CompiledChain] | Mapping[str, BaseChain | CompiledChain]) -> BaseChain:
    r"""One chain that moves several on the same draws, so that the differences of their means are precise.

    Two runs under one seed do not do that: the least change of a parameter changes the sort's order, and with it
    which chain gets which point.

    Parameters
    ----------
    chains : list or dict of Chain
        Chains of any kind. A dict's keys name the outputs. The chains may take different numbers of uniforms and
        of steps, and stop at different times. A sort goes by the state of the first; the others at most break its
        ties. If `tune` made the first, its settings hold for all.

    Returns
    -------
    Chain
        Its outputs are theirs, side by side.

    Notes
    -----
    This is the method of common random numbers [1]_. Chain :math:`k` moves by its own step on the shared uniforms,

    .. math:: X_j^{(k)} = \varphi_j^{(k)}\big(X_{j-1}^{(k)}, U_j\big),

    so each mean is unbiased. The order helps a chain only as far as its state follows that of the first.

    References
    ----------
    .. [1] P. Glasserman and D. D. Yao, "Some guidelines and guarantees for common random numbers", Management Science
       38(6), 884-908, 1992. :doi:`10.1287/mnsc.38.6.884`

    Examples
    --------
    >>> low, high = (arqmc.models.AsianOption(sigma=sigma) for sigma in (0.2, 0.2001))
    >>> means = arqmc.estimate(arqmc.together([low, high]), 4096, rng=1).mean
    >>> round(float(means[1] - means[0]) / 0.0001)
    31
    """
    labels = tuple(chains) if isinstance(chains, Mapping) else None
    if not isinstance(chains, Iterable) or not all(isinstance(label, str) for label in labels or ()):
        raise TypeError(f"chains must be a list of chains, or a dict of them by name, not {checks.show(chains)}")
    parts = [resolve(chain) for chain in (chains.values() if isinstance(chains, Mapping) else chains)]
    if not parts:
        raise ValueError("chains must hold at least one chain")
    for part, _ in parts:
        check_end(part)
    # Only the first's settings hold, since parts that arranged their draws in their own ways would not share them.
    joined, first = Together([part for part, _ in parts], labels), parts[0][1]
    if not first.is_final:
        return joined
    arrangement = None if first.arrangement is None else widened(first.arrangement, joined.d)
    return TunedChain(joined, first.sort, first.points, arrangement)
