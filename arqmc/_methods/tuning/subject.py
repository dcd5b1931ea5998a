"""The chain that a pilot studies."""

from typing import Any

from ..._chains.base import BaseChain, Outputs, WrappingChain, check_end
from ..._chains.compiled import as_chain
from ..._chains.tuned import untuned
from ..._kernels import loop
from ..._kernels.chain import CompiledChain


def subject(chain: BaseChain | CompiledChain) -> BaseChain:
    """The chain without any earlier tuning. If it has no cost, its last state stands in for one."""
    plain = untuned(as_chain(chain))
    check_end(plain)
    return plain if plain.has_cost else LastState(plain)


class LastState(WrappingChain):
    def __init__(self, chain: BaseChain) -> None:
        self.chain, self.x0, self.d, self.steps = chain, chain.x0, chain.d, chain.steps

    @property
    def has_cost(self) -> bool:
        return True

    def make_kernel(self) -> CompiledChain:
        return loop.LastState(self.chain.make_kernel())

    def outputs_of(self, kernel: Any) -> Outputs:
        return Outputs((self.x0.size,))
