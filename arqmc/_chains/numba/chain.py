"""`NumbaChain`, whose callbacks take one state at a time.

Its callbacks are frozen when they are set, and compiled when it first runs. Under NUMBA_DISABLE_JIT=1, or where Numba
cannot compile them, Python calls them for each state in turn.
"""

import functools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..._kernels import foreign
from ..._kernels import quantiles as compiled
from ..._kernels.chain import CompiledChain
from ..._support import checks
from ..._support.callbacks import real_numbers
from ..._support.checks import Floats
from ..._support.initial import Initial
from ..._support.labels import Labels, columns_by_label
from ..vectorized import CALLBACKS, Chain
from . import frozen
from .parameters import MAX_TUPLE, Parameters, arguments_of, as_argument, as_parameters, layout_of, packed

if TYPE_CHECKING:
    from .compiler import Program

Scalar = Callable[..., Any]


class NumbaChain(Chain):
    """A `Chain` whose callbacks take one state, are compiled by Numba, and run without the GIL.

    They may call the functions of `arqmc.inversion`, and helpers made with ``numba.njit``. What they read from
    outside themselves is frozen when they are given to the chain, and is the same on every worker. Under
    ``NUMBA_DISABLE_JIT=1`` Python runs them, for debugging.

    Parameters
    ----------
    x0 : array_like or Initial
        The starting state, a number or a vector of at most 100 coordinates, or an `Initial` for a random one.
    step : callable
        ``step(x, u, j)`` returns the next state. ``x`` is a float, or a tuple for a vector, and ``u`` is a tuple of
        d draws. A vector may be returned as a tuple or an array.
    d : int, default 1
        Draws for each chain and step, at most 100.
    steps : int, optional
        The last step.
    cost, final : callable, optional
        ``cost(x, j)`` and ``final(x)`` return a number, or a tuple for several outputs. A dict or a named tuple
        names them.
    stop : callable, optional
        ``stop(x, j)`` is true where the chain ends.
    draws : {"uniform", "normal", "exponential"}, default "uniform"
        The distribution of ``u``. The loop inverts a block of uniforms faster than a callback can, one by one.
    parameters : float, tuple, ndarray or dict of those, optional
        A callback with one more argument gets them there, as read-only floats. Other values of the same shapes
        need no new compilation.

    Examples
    --------
    >>> def step(x, u, j, p):
    ...     return x + arqmc.inversion.poisson(u[0], p["rate"])
    >>> for rate in (1, 2.5):
    ...     chain = arqmc.NumbaChain(0, step, steps=4, final=lambda x: x, parameters={"rate": rate})
    ...     print(f"{arqmc.estimate(chain, 1024, rng=1).mean:.1f}")
    4.0
    10.0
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
        parameters: Any = None,
    ) -> None:
        checks.extra("numba", "numba", NumbaChain)
        self._frozen: dict[str, frozen.Function] = {}
        self._program: Program | None = None
        self.draws, self.parameters = draws, parameters
        super().__init__(x0, step, d=d, steps=steps, cost=cost, final=final, stop=stop)
        self._compiled()

    def __setattr__(self, name: str, value: Any) -> None:
        if name in CALLBACKS:
            # A new dict, since copies of the chain share the old one.
            others = {key: function for key, function in self._frozen.items() if key != name}
            self._frozen = others | {name: frozen.freeze(name, value)} if callable(value) else others
        super().__setattr__(name, value)

    def __copy__(self) -> "NumbaChain":
        twin = object.__new__(type(self))
        vars(twin).update(super().__getstate__())
        return twin

    def __getstate__(self) -> dict[str, Any]:
        portable = {name: frozen.portable(function) for name, function in self._frozen.items()}
        return super().__getstate__() | {"_frozen": portable, "_program": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"parameters": None, "_frozen": {}, "_program": None} | state)
        if "_frozen" not in state:  # as the first release pickled it
            for name in CALLBACKS:
                setattr(self, name, state[name])

    def _check(self) -> None:
        super()._check()
        self.draws = checks.choice("draws", self.draws, checks.DRAWS)
        self.parameters = as_parameters(self.parameters)
        if self.x0.ndim > 1 or max(self.x0.size, self.d) > MAX_TUPLE:
            raise ValueError(
                f"NumbaChain takes a number or vector x0 and d of at most {MAX_TUPLE}, "
                f"not shape {self.x0.shape} and d={self.d}; Chain takes any"
            )

    @property
    def holds_gil(self) -> bool:
        return self._compiled() is None

    def make_kernel(self) -> CompiledChain:
        program = self._compiled()
        if program is None:
            return self._kernel_calling(self._in_python())
        return foreign.Foreign(
            program.address, functools.partial(program.raise_again, self.parameters), packed(self.parameters), self.x0,
            d=self.d, steps=self.steps, outputs=program.width, stops=self.can_stop, draws=self.draws,
        )  # fmt: skip

    def outputs_of(self, kernel: Any) -> Labels:
        program = self._compiled()
        return super().outputs_of(kernel) if program is None else program.outputs

    def _in_python(self) -> Chain:
        callbacks = {
            name: _vectorized(name, record, self.parameters, self.draws) for name, record in self._frozen.items()
        }
        return Chain(self.x0, d=self.d, steps=self.steps, **callbacks)

    def _compiled(self) -> "Program | None":
        from .compiler import Specification, program_for

        tokens = tuple(self._frozen[name]["token"] if name in self._frozen else None for name in CALLBACKS)
        spec = Specification(tokens, self.x0.shape, self.d, layout_of(self.parameters))
        if self._program is None or self._program.spec != spec:
            self._program = program_for(spec, self._frozen)
        return self._program


def _vectorized(name: str, record: frozen.Function, parameters: Parameters, draws: str) -> Callable[..., Any]:
    """The callback as a `Chain` takes it, for all states at once."""
    function = frozen.in_python(record)
    takes_parameters = "p" in arguments_of(name, function, parameters is not None)
    last = [as_argument(parameters, writeable=False)] if takes_parameters else []

    def step(x: Floats, u: Floats, j: int) -> Any:
        u = u if draws == "uniform" else compiled.ufuncs[draws](u)
        return [function(state, own, j, *last) for state, own in zip(_each(x), _each(u), strict=True)]

    def of_states(x: Floats, *j: int) -> Any:
        return _stacked(name, [function(state, *j, *last) for state in _each(x)])

    def stop(x: Floats, j: int) -> Any:
        return real_numbers("what stop returned", of_states(x, j)) != 0

    return {"step": step, "stop": stop}.get(name, of_states)  # type: ignore[return-value]


def _each(array: Floats) -> list[Any]:
    """Floats, or tuples of them. NumPy's own scalars would add two truth values as a logical or."""
    return array.tolist() if array.ndim == 1 else list(map(tuple, array.tolist()))


def _stacked(name: str, values: list[Any]) -> Any:
    """From what each state gave, an array or a dict of arrays."""
    labelled = [columns_by_label(name, value) or {} for value in values]
    labels = list(labelled[0])
    if any(each.keys() != labelled[0].keys() for each in labelled):
        raise ValueError(f"{name} must return the same names for every state")
    if not labels:
        return values
    table = np.array([[each[label] for label in labels] for each in labelled], float).T
    return dict(zip(labels, table, strict=True)) if isinstance(values[0], Mapping) else type(values[0])(*table)
