"""From frozen callbacks to the loop's block function, once in each process."""

import inspect
import math
import threading
import warnings
from collections import OrderedDict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

from ..._support.callbacks import Shape
from ..._support.checks import Floats
from ..._support.labels import Labels
from . import frozen, internals, tuples
from .parameters import ARGUMENTS, Layout, Parameters, arguments_of, as_argument, example_of
from .quantiles import NUMBER, callable_in_numba

try:
    from .dicts import NamingCompiler

    PIPELINE: dict[str, Any] = {"pipeline_class": NamingCompiler}
except ImportError:
    PIPELINE = {}

CACHE_SIZE = 64  # programs that are kept though no chain holds them


class Specification(NamedTuple):
    """All that the compiled code depends on."""

    tokens: tuple[str | None, ...]
    state: Shape
    d: int
    layout: Layout | None


class Callback:
    """One compiled function, and what it returns."""

    def __init__(self, name: str, record: frozen.Function, spec: Specification) -> None:
        self.name, self.record = name, record  # the record owns what the compiled code points to
        function = frozen.thaw(record, callable_in_numba, _compile_helper)
        self.arguments = arguments_of(name, function, spec.layout is not None)
        known: dict[str, Any] = {
            "x": types.UniTuple(types.float64, spec.state[0]) if spec.state else types.float64,
            "u": types.UniTuple(types.float64, spec.d),
            "j": types.intp,
            "p": spec.layout and numba.typeof(example_of(spec.layout)),
        }
        left_out = list(inspect.signature(function).parameters.values())[len(self.arguments) :]
        signature = (
            *(known[argument] for argument in self.arguments),
            *(types.Omitted(each.default) for each in left_out if each.default is not each.empty),
        )
        options = PIPELINE if name in ("cost", "final") else {}
        self.compiled = numba.njit(error_model="numpy", boundscheck=True, **options)(function)
        self.compiled.compile(signature)
        result = self.compiled.overloads[signature].signature.return_type
        self.is_vector = name == "step" and bool(spec.state) and isinstance(result, types.Array) and result.ndim == 1
        keys = self.compiled.get_metadata(signature).get("output_names")
        self.is_dict = keys is not None
        self.outputs = Labels(spec.state) if self.is_vector else self._outputs(result, keys)

    def _outputs(self, result: Any, keys: tuple[str, ...] | None) -> Labels:
        if isinstance(result, types.DictType | types.LiteralStrKeyDict):
            is_cost = self.name in ("cost", "final")
            reason = (
                internals.DICT_ADVICE if is_cost else "must not return a dict; only cost and final name their outputs"
            )
            raise TypeError(f"{self.name} {reason}")
        is_tuple = isinstance(result, types.BaseTuple)
        if not all(isinstance(part, NUMBER) for part in (result if is_tuple else [result])):
            raise TypeError(f"{self.name} must return a number or a tuple of numbers, not {result}")
        return Labels((len(result),) if is_tuple else (), keys or getattr(result, "fields", None))

    def call_source(self) -> str:
        return f"{self.name}({', '.join(self.arguments)})"

    def __call__(self, known: Mapping[str, Any]) -> Any:
        """Call it for one state. If Python raises the same error, raise Python's, which has a traceback."""
        arguments = [known[argument] for argument in self.arguments]
        try:
            return self.compiled(*arguments)
        except Exception as caught:
            error = caught
        try:
            with np.errstate(all="ignore"):
                frozen.in_python(self.record)(*arguments)
        except Exception as twin:
            # Python may fail sooner, as at math.log(0). Its IndexError says more than Numba's.
            if type(twin) is type(error) and (twin.args == error.args or error.args == ("index is out of bounds",)):
                error = twin
        error.add_note(f"raised in {self.name} at step {known['j']}, for x = {known['x']}")
        raise error


def _compile_helper(original: Any, function: Callable[..., Any]) -> Any:
    return numba.jit(**internals.helper_options(original))(function)


class Program:
    """A chain's callbacks in one C function, which moves a block of chains."""

    def __init__(self, spec: Specification, records: Mapping[str, frozen.Function]) -> None:
        self.spec = spec
        self.callbacks = {name: Callback(name, records[name], spec) for name in ARGUMENTS if name in records}
        costs = [self.callbacks[name].outputs for name in ("cost", "final") if name in records]
        self.outputs = Labels(costs[0].shape, costs[0].names or costs[-1].names) if costs else Labels(())
        self.width = math.prod(self.outputs.shape) if costs else 0
        self._check_returns()
        if spec.layout and not any("p" in callback.arguments for callback in self.callbacks.values()):
            raise TypeError("no callback reads parameters=; give one a last argument for them, as in step(x, u, j, p)")
        scope = self._scope()
        exec(self._source(), scope)
        index, rows = types.intp, types.CPointer(types.CPointer(types.float64))
        signature = index(index, index, index, rows, rows, rows, types.CPointer(types.uint8), types.voidptr)
        self._function: Any = numba.cfunc(signature, error_model="numpy")(scope["block"])
        self.address: Any = self._function.address

    def _check_returns(self) -> None:
        returns = {name: callback.outputs for name, callback in self.callbacks.items()}
        if "cost" in returns and "final" in returns:
            cost, final = returns["cost"].names, returns["final"].names
            # A named tuple has positions too, so it may go with a plain one. A dict has none.
            by_name = (cost and final) or self.callbacks["cost"].is_dict or self.callbacks["final"].is_dict
            if by_name and set(cost or ()) != set(final or ()):
                raise ValueError(f"final returns the names {final}, and cost {cost}; both must have the same")
        for name, wanted in (("step", self.spec.state), ("stop", ()), ("final", self.outputs.shape)):
            if name in returns and returns[name].shape != wanted:
                raise ValueError(f"{name} returns shape {returns[name].shape}; it must return shape {wanted}")

    def _scope(self) -> dict[str, Any]:
        """What the source of the block function names."""
        layout = self.spec.layout
        scope: dict[str, Any] = {name: callback.compiled for name, callback in self.callbacks.items()}
        scope |= {name: getattr(tuples, name) for name in ("as_floats", "load", "store", "add")}
        scope |= {"carray": numba.carray, "DTYPE": layout and layout.dtype.base}
        places: dict[str, Sequence[int]] = {"x": range(math.prod(self.spec.state)), "u": range(self.spec.d)}
        if layout and layout.kind is tuple:
            places["p"] = range(layout.dtype.shape[0])
        for name in self.callbacks.keys() & {"cost", "final"}:
            names, order = self.callbacks[name].outputs.names, self.outputs.names
            places[name] = [order.index(each) for each in names] if names and order else range(self.width)
        return scope | {f"items_of_{name}": tuples.items_at(each) for name, each in places.items()}

    def _source(self) -> str:
        """The loop over a block, with only the callbacks that this chain has. It returns how many chains it moved."""
        state = self.spec.state
        calls = {name: callback.call_source() for name, callback in self.callbacks.items()}
        start = ["states, draws = items_of_x(x_rows), items_of_u(u_rows)", f"p = {_reading(self.spec.layout)}"]
        start += [f"{name}_rows = items_of_{name}(c_rows)" for name in ("cost", "final") if name in calls]
        unpacked = "" if state else "[0]"
        body = [f"x, u = load(states, i){unpacked}, load(draws, i)", f"new = {calls['step']}"]
        if self.callbacks["step"].is_vector:
            body += [f"if len(new) != {state[0]}:", "    return i", "moved = as_floats(items_of_x(new))"]
        else:
            body.append("moved = as_floats(new)")
        body.append(f"x = moved{unpacked}")
        if "stop" in calls:
            body.append(f"stopped[i] = {calls['stop']} != 0")
        if "cost" in calls:
            body.append(f"store(cost_rows, i, as_floats({calls['cost']}))")
        if "final" in calls:
            body.append("if j == last_step or stopped[i]:" if "stop" in calls else "if j == last_step:")
            body.append(f"    add(final_rows, i, as_floats({calls['final']}))")
        return "\n".join(
            [
                "def block(count, j, last_step, x_rows, u_rows, c_rows, stopped, address):",
                *(f"    {line}" for line in start),
                "    for i in range(count):",
                "        try:",
                *(f"            {line}" for line in body),
                "            store(states, i, moved)",
                "        except Exception:",
                "            return i",
                "    return count",
            ]
        )

    def raise_again(self, parameters: Parameters, x: Floats, u: Floats, j: int) -> None:
        """An exception cannot leave the block function, so repeat the step that failed."""
        known = {"x": self._state(x), "u": tuple(u.tolist()), "j": j, "p": as_argument(parameters)}
        for name, callback in self.callbacks.items():
            result = callback(known)
            if name == "step":
                known["x"] = self._state(result)

    def _state(self, x: Any) -> Any:
        numbers = np.asarray(x, float)
        if numbers.size != math.prod(self.spec.state):
            raise ValueError(f"step returned shape {numbers.shape}; it must return shape {self.spec.state}")
        return tuple(numbers.tolist()) if self.spec.state else numbers.item()


def _reading(layout: Layout | None) -> str:
    """The expression by which the block function makes the callbacks' last argument from `address`."""
    if layout is None:
        return "None"
    if layout.kind in (float, dict):
        return "carray(address, 1, DTYPE)[0]"
    array = f"carray(address, {layout.dtype.shape}, DTYPE)"
    return f"items_of_p({array})" if layout.kind is tuple else array


_programs: OrderedDict[Specification, Program | None] = OrderedDict()
_lock = threading.Lock()


def program_for(spec: Specification, records: Mapping[str, frozen.Function]) -> Program | None:
    """None where Python must run the callbacks."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return None
    with _lock:
        if spec not in _programs:
            _programs[spec] = _compile(spec, records)
        _programs.move_to_end(spec)
        if len(_programs) > CACHE_SIZE:
            _programs.popitem(last=False)
        return _programs[spec]


def _compile(spec: Specification, records: Mapping[str, frozen.Function]) -> Program | None:
    try:
        return Program(spec, records)
    except Exception as error:
        if not internals.is_about_a_long_display(error):
            raise
    warnings.warn(
        "Numba cannot compile a tuple of over 30 items, or a dict of over 17, that holds an if, an and or an or. "
        "Python will run this chain, far more slowly; compute those items before the tuple or the dict",
        numba.NumbaPerformanceWarning,
        stacklevel=2,
    )
    return None
