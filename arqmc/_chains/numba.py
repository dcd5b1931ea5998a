"""Chains written for one state at a time, and compiled by Numba into the loop's block function."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._kernels import foreign
from .._kernels.chain import CompiledChain
from .._support import checks
from .._support.checks import Floats
from .base import Outputs
from .callbacks import Shape
from .initial import Initial
from .vectorized import Chain

Scalar = Callable[..., Any]


class NumbaChain(Chain):
    """A `Chain` whose callbacks take one state, are compiled by Numba, and run without the GIL.

    ``x`` is a float, or a tuple where ``x0`` is a vector; ``u`` is a tuple of d draws. ``step`` returns the
    like of ``x``; ``cost`` and ``final`` return a number, or a tuple of floats for several outputs.
    With ``draws="normal"`` or ``"exponential"``, ``u`` is already inverted, which is much the fastest way.
    """

    def __init__(
        self,
        x0: ArrayLike | Initial,
        step: Scalar,
        *,
        d: int = 1,
        steps: int | None = None,
        cost: Scalar | None = None,
        final: Scalar | None = None,
        stop: Scalar | None = None,
        draws: str = "uniform",
    ) -> None:
        super().__init__(x0, step, d=d, steps=steps, cost=cost, final=final, stop=stop)
        self.draws = checks.choice("draws", draws, checks.DRAWS)
        if self.x0.ndim > 1 or max(self.x0.size, self.d) > 100:
            raise ValueError(
                f"NumbaChain takes a number or vector x0 and d of at most 100, not shape {self.x0.shape} "
                f"and d={self.d}; Chain takes any"
            )
        self.make_kernel()

    @property
    def holds_gil(self) -> bool:
        return False

    def snapshot(self) -> "NumbaChain":
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_compiled"}

    @functools.cached_property
    def _compiled(self) -> tuple[Any, Shape | None]:
        return _compile(self)

    def make_kernel(self) -> CompiledChain:
        function, shape = self._compiled
        outputs = 0 if shape is None else int(np.prod(shape))
        return foreign.Foreign(
            function.address, self._repeat_in_python, self.x0,
            d=self.d, steps=self.steps, outputs=outputs, stops=self.can_stop, draws=self.draws,
        )  # fmt: skip

    def outputs_of(self, kernel: Any) -> Outputs:
        return Outputs(self._compiled[1] or ())

    def _repeat_in_python(self, x: Floats, u: Floats, j: int) -> None:
        """An exception cannot leave compiled code, so raise it again from here, with its traceback."""
        state = _python(self.step)(tuple(x.tolist()) if self.x0.ndim else x.item(), tuple(u.tolist()), j)
        for callback, arguments in ((self.stop, (state, j)), (self.cost, (state, j)), (self.final, (state,))):
            if callback is not None:
                _python(callback)(*arguments)


def _python(callback: Scalar) -> Scalar:
    return getattr(callback, "py_func", callback)


def _compile(chain: NumbaChain) -> tuple[Any, Shape | None]:
    """The block function, and the shape of a cost."""
    numba = checks.extra("numba", "numba", NumbaChain)
    real, index = numba.float64, numba.intp
    state = numba.types.UniTuple(real, chain.x0.size) if chain.x0.ndim else real
    arguments = {
        "step": (state, numba.types.UniTuple(real, chain.d), index),
        "cost": (state, index),
        "final": (state,),
        "stop": (state, index),
    }
    scope: dict[str, Any] = {}
    shapes: dict[str, Shape] = {}
    for name, types in arguments.items():
        if (callback := getattr(chain, name)) is not None:
            scope[name] = numba.njit(types, error_model="numpy", boundscheck=True)(_python(callback))
            result = scope[name].nopython_signatures[0].return_type
            parts = list(result) if isinstance(result, numba.types.BaseTuple) else [result]
            if not all(
                isinstance(part, numba.types.Integer | numba.types.Float | numba.types.Boolean) for part in parts
            ):
                raise TypeError(f"{name} must return a number or a tuple of numbers, not {result}")
            shapes[name] = (len(parts),) if isinstance(result, numba.types.BaseTuple) else ()
    output = shapes.get("cost", shapes.get("final"))
    for name, wanted in (("step", chain.x0.shape), ("stop", ()), ("final", output)):
        if shapes.get(name, wanted) != wanted:
            raise ValueError(f"{name} returns shape {shapes[name]}; it must return shape {wanted}")
    exec(_block_source(chain, output or ()), scope)
    rows = numba.types.CPointer(numba.types.CPointer(real))
    signature = index(index, index, rows, rows, rows, numba.types.CPointer(numba.uint8))
    return numba.cfunc(signature, error_model="numpy")(scope["block"]), output


def _block_source(chain: NumbaChain, output: Shape) -> str:
    """Numba indexes a tuple by constants only, so the loop is written out for these sizes."""

    def parts(name: str, shape: Shape) -> list[tuple[int, str]]:
        return [(k, f"{name}[{k}]") for k in range(shape[0])] if shape else [(0, name)]

    def read(row: str, shape: Shape) -> str:
        return "(" + "".join(f"{row}{k}[i], " for k in range(shape[0])) + ")" if shape else f"{row}0[i]"

    shape = chain.x0.shape
    floats = "(" + "".join(f"1.0 * {part}, " for _, part in parts("new", shape)) + ")" if shape else "1.0 * new"
    body = [f"new = step({read('x', shape)}, {read('u', (chain.d,))}, j)", f"state = {floats}"]
    ends = f"j == {chain.steps or 0}"
    if chain.stop is not None:
        body.append("stopped[i] = stop(state, j) != 0")
        ends += " or stopped[i]"
    if chain.cost is not None:
        body += ["paid = cost(state, j)", *(f"c{k}[i] = {part}" for k, part in parts("paid", output))]
    if chain.final is not None:
        body += [f"if {ends}:", "    last = final(state)"]
        body += [f"    c{k}[i] += {part}" for k, part in parts("last", output)]
    body += [f"x{k}[i] = {part}" for k, part in parts("state", shape)]
    sizes = {"x": chain.x0.size, "u": chain.d, "c": len(parts("", output)) if chain.has_cost else 0}
    return "\n".join(
        [
            "def block(count, j, x, u, c, stopped):",
            *(f"    {row}{k} = {row}[{k}]" for row, size in sizes.items() for k in range(size)),
            "    for i in range(count):",
            "        try:",
            *(f"            {line}" for line in body),
            "        except Exception:",
            "            return i",
            "    return count",
        ]
    )
