"""Chains given by a transition matrix, and simulated by inversion of its rows.

People hold such a matrix in many forms: dense or sparse, with labelled states, and with row sums that are off by
rounding. This module reads each into one checked form. Costs and initial distributions are matched to the rows by
label, whatever their order.
"""

import numbers
import os
import string
import zlib
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._kernels import models as compiled
from .._kernels.chain import CompiledChain
from .._support import checks, memory
from .._support.callbacks import OfState, OutputReader, Shape, is_pandas, real_numbers
from .._support.checks import DOUBLE_ROUNDING, SINGLE_ROUNDING, Floats
from .._support.initial import Initial
from .._support.labels import Labels, by_name
from .._support.names import Described, shallow_copy
from .._support.warnings import warn
from .compiled import Compiled

# Of the states, in the order of the rows. A matrix without labels has a range.
StateLabels: TypeAlias = Sequence[Hashable]

Matrix: TypeAlias = Any  # a dense array of doubles, or a SciPy csr_array with sorted, positive entries

HALF_ROUNDING = 2e-3  # what half precision, whose unit roundoff is 5e-4, can leave in a sum
BYTES_AN_ENTRY = 56  # at the peak, while the table for inversion is built


def labels_of(index: Any) -> StateLabels:
    """A pandas index as plain values, or as a range if it is 0, 1, ...."""
    if index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index))):
        return range(len(index))
    return tuple(index.tolist())


def _spelled(labels: StateLabels) -> list[str]:
    """As strings, without their common prefix. A CSV file's header has "1" for 1, and "to good" for "from good"."""
    words = [str(label) for label in labels]
    prefix = os.path.commonprefix(words).rstrip(string.digits)  # noqa: RUF071 (these are no paths)
    return [word.removeprefix(prefix) for word in words]


def places(what: str, given: StateLabels, wanted: StateLabels) -> list[int] | slice:
    """Where each wanted label stands among those given. If either side is a range, the order stays."""
    if given == wanted:
        return slice(None)
    for have, want in ((given, wanted), (_spelled(given), _spelled(wanted))):
        place = {label: index for index, label in enumerate(have)}
        if len(place) == len(have) == len(want) and place.keys() == set(want):
            return [place[label] for label in want]
    if isinstance(given, range) or isinstance(wanted, range):
        return slice(None)
    raise ValueError(
        f"the labels of {what} must be those of the matrix's rows, each once, but {_difference(given, wanted)}; "
        "reindex it, or give .to_numpy() to go by position"
    )


def _difference(given: StateLabels, wanted: StateLabels) -> str:
    have, want = set(given), set(wanted)
    missing = [label for label in wanted if label not in have]
    unknown = [label for label in given if label not in want]
    faults = [
        f"{checks.show(found)} are {fault}" for found, fault in ((missing, "missing"), (unknown, "unknown")) if found
    ]
    return " and ".join(faults) or "some are repeated"


def in_row_order(name: str, value: Any, labels: StateLabels) -> Any:
    """Something for each state, from a Series, a DataFrame or a dict, in the order of the rows."""
    if is_pandas(value):
        return value.iloc[places(name, labels_of(value.index), labels)]
    if not isinstance(value, Mapping):
        return value
    if value.keys() != set(labels):
        raise ValueError(f"{name} must have a key for each state, but {_difference(tuple(value), labels)}")
    return [value[label] for label in labels]


def row_number(name: str, state: Any, labels: StateLabels) -> int:
    """The row of a state given by its number or, failing that, by its label."""
    is_number = isinstance(state, numbers.Integral) and not isinstance(state, bool)
    if isinstance(labels, range):
        return checks.integer(name, state, 0, len(labels) - 1)
    if is_number and 0 <= state < len(labels):
        if labels[state] != state and state in labels:
            warn(
                f"{name}={state} is taken as the number of a row, whose label is {labels[state]!r}; "
                f"for the state labelled {state}, give {name}={{{state}: 1}}"
            )
        return int(state)
    if labels.count(state) != 1:
        raise ValueError(
            f"{name} must be a row's number from 0 to {len(labels) - 1:,}, or one of the labels "
            f"{checks.show(labels)}, not {checks.show(state)}"
        )
    return labels.index(state)


class Pieces(NamedTuple):
    """How a uniform moves each state: row x cuts (0, 1) into the pieces from starts[x] to starts[x + 1]."""

    starts: NDArray[np.intp]
    targets: NDArray[np.int32]
    probabilities: Floats

    @classmethod
    def by_inversion(cls, matrix: Matrix) -> Self:
        if not isinstance(matrix, np.ndarray):
            return cls(matrix.indptr.astype(np.intp), matrix.indices.astype(np.int32, copy=False), matrix.data)
        positive = matrix > 0
        starts = np.concatenate([[0], np.cumsum(positive.sum(axis=1))])
        memory.require(BYTES_AN_ENTRY * int(starts[-1]), f"a matrix with {starts[-1]:,} entries")
        columns = np.broadcast_to(np.arange(len(matrix), dtype=np.int32), matrix.shape)
        return cls(starts, columns[positive], matrix[positive])

    @property
    def size(self) -> int:
        """The number of states."""
        return len(self.starts) - 1

    def transitions(self) -> "compiled.Transitions":
        return compiled.Transitions(*self)


def transition_matrix(name: str, value: Any) -> tuple[Matrix, StateLabels]:
    """A checked copy, sparse if the value is, and the labels of its states."""
    if hasattr(value, "to_pandas") and hasattr(value, "coords"):  # xarray
        value = value.to_pandas()
    labels: StateLabels | None = None
    if is_pandas(value) and value.ndim == 2:
        labels, columns = labels_of(value.index), labels_of(value.columns)
        order = places(f"the columns of {name}", columns, labels)
        if isinstance(order, slice) and isinstance(labels, range):
            labels = columns
        value = value.iloc[:, order]
        if hasattr(value, "sparse") and all(kind.fill_value == 0 for kind in value.dtypes):
            value = value.sparse.to_coo()
    rounding = HALF_ROUNDING if getattr(value, "dtype", None) == np.float16 else SINGLE_ROUNDING
    matrix = _sparse_copy(name, value) if hasattr(value, "tocsr") else _dense_copy(name, value)
    labels = labels or range(matrix.shape[0])
    _correct_rounding(name, matrix, labels, rounding)
    return matrix, labels


def _check_square(name: str, shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or shape[0] != shape[1] or not 0 < shape[0] <= checks.MAX_N:
        raise ValueError(f"{name} must be a square matrix of 1 to 2^30 rows, not of shape {shape}")


def _dense_copy(name: str, value: Any) -> Floats:
    if hasattr(value, "shape") and len(value.shape) == 2:
        _check_square(name, value.shape)
        memory.require(18 * value.shape[0] ** 2, f"a dense matrix of {value.shape[0]:,} states")
    matrix = checks.finite(name, real_numbers(name, value.toarray() if hasattr(value, "toarray") else value), 2)
    _check_square(name, matrix.shape)
    return matrix


def _sparse_copy(name: str, value: Any) -> Matrix:
    from scipy.sparse import csr_array

    _check_square(name, value.shape)
    memory.require(BYTES_AN_ENTRY * max(value.nnz, value.shape[0]), f"a matrix of {value.shape[0]:,} states")
    if value.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {value.dtype}")
    matrix = csr_array(value.tocsr(), dtype=float, copy=True)
    matrix.check_format(full_check=True)  # the kernel trusts the indices
    matrix.sum_duplicates()
    if not np.isfinite(matrix.data).all():
        raise ValueError(f"{name} must be finite, but has {matrix.data[~np.isfinite(matrix.data)][0]}")
    return matrix


def _correct_rounding(name: str, matrix: Matrix, labels: StateLabels, rounding: float) -> None:
    """Refuse what is further from a transition matrix than rounding explains, and put the rest right in place."""
    is_dense = isinstance(matrix, np.ndarray)
    entries = matrix if is_dense else matrix.data
    if entries.min(initial=0) < -rounding:
        row = int(matrix.argmin()) // len(labels)
        raise ValueError(
            f"row {labels[row]!r} of {name} has the negative probability {entries.min():g}{_advice(matrix)}"
        )
    np.maximum(entries, 0, out=entries)
    sums = _sums(matrix, axis=1)
    errors = np.abs(sums - 1)
    if errors.max() > rounding:
        row = int(np.argmax(errors > rounding))
        raise ValueError(f"row {labels[row]!r} of {name} sums to {sums[row]:.15g}; it must sum to 1{_advice(matrix)}")
    if errors.max() > DOUBLE_ROUNDING:
        entries /= sums[:, None] if is_dense else np.repeat(sums, np.diff(matrix.indptr))
    if not is_dense:
        matrix.eliminate_zeros()


def _sums(matrix: Matrix, axis: int) -> Floats:
    return np.asarray(matrix.sum(axis=axis)).ravel()


def _advice(matrix: Matrix) -> str:
    """A hint for the error message: what the matrix seems to be, if not a transition matrix."""
    rows, columns, rates = _sums(matrix, axis=1), _sums(matrix, axis=0), -matrix.diagonal()
    if matrix.min() < 0:
        if rates.min() >= 0 and min(np.abs(rows).max(), np.abs(columns).max()) <= SINGLE_ROUNDING * rates.max():
            return (
                ". It looks like a generator Q: with rows that sum to 0, and a rate above "
                f"{rates.max():g}, I + Q / rate has its stationary distribution"
            )
        return ""
    if np.abs(columns - 1).max() <= SINGLE_ROUNDING:
        return ". Its columns do: give its transpose"
    if rows.min() == 0:
        return ". A state that is never left needs a 1 on the diagonal"
    return ". If these are counts or rounded figures, divide each row by its sum"


def checksum(matrix: Any) -> tuple[object, ...] | None:
    """Tells whether a checked matrix was changed since, for less than the price of a copy."""
    if type(matrix) is np.ndarray:
        arrays = [matrix]
    elif getattr(matrix, "format", None) == "csr":
        arrays = [getattr(matrix, part) for part in ("data", "indices", "indptr")]
    else:
        return None
    return matrix.shape, *((array.dtype, zlib.crc32(np.ascontiguousarray(array).data)) for array in arrays)


class Costs(NamedTuple):
    values: Floats  # of shape (states,) or (states, q)
    names: tuple[str, ...] | None

    @property
    def outputs(self) -> Labels:
        return Labels(self.values.shape[1:], self.names)

    @property
    def rows(self) -> Floats:
        """One for each output."""
        return self.values.reshape(len(self.values), -1).T


def read_costs(name: str, given: Any, labels: StateLabels) -> Costs:
    """From an array, a Series or a dict by state; or from a DataFrame or a dict of those, which name outputs."""
    names = None
    if isinstance(given, Mapping) and _names_outputs(given, labels):
        names = tuple(given)
        columns = [read_costs(f"{name}[{key!r}]", given[key], labels).values for key in names]
        if any(column.ndim > 1 for column in columns):
            raise ValueError(f"each named output of {name} must have shape ({len(labels)},), a value for each state")
        return Costs(np.column_stack(columns), names)
    is_frame = is_pandas(given) and given.ndim == 2
    if is_frame and given.columns.is_unique and all(isinstance(column, str) for column in given.columns):
        names = tuple(given.columns)
    values = real_numbers(name, in_row_order(name, given, labels))
    if values.shape != (wanted := (len(labels), *values.shape[1:2])) or values.size == 0:
        raise ValueError(f"{name} must have shape {wanted}, a row for each state, not {values.shape}")
    return Costs(values, names)


def _names_outputs(given: Mapping[Any, Any], labels: StateLabels) -> bool:
    """Whether the keys name outputs, as opposed to states."""
    holds_tables = any(isinstance(value, Mapping) or np.ndim(value) for value in given.values())
    if not holds_tables or not all(isinstance(key, str) for key in given):
        return False
    # Keys that are the states' labels may still name outputs, such as the time in each, if each has a whole table.
    return given.keys() != set(labels) or all(len(value) == len(labels) for value in given.values())


def read_distribution(name: str, given: Any, labels: StateLabels) -> Floats:
    """A probability for each state. A dict or a Series may leave out those that have none."""
    if is_pandas(given) and given.ndim == 1 and len(given) < len(labels) and given.index.is_unique:
        given = given.to_dict()
    if isinstance(given, Mapping):
        given = dict.fromkeys(labels, 0) | dict(given)
    masses = checks.finite(name, real_numbers(name, in_row_order(name, given, labels)))
    if masses.shape != (len(labels),):
        raise ValueError(
            f"{name} must be a state, or probabilities of shape ({len(labels)},), not of shape {masses.shape}"
        )
    if masses.min() < -SINGLE_ROUNDING:
        raise ValueError(f"{name} has the negative probability {masses.min():g}")
    if abs(masses.sum() - 1) > SINGLE_ROUNDING:
        raise ValueError(f"{name} sums to {masses.sum():.15g}; it must sum to 1")
    return np.maximum(masses, 0)


class FiniteChain(Compiled, Described):
    r"""A chain on the states 0, 1, ... of a transition matrix, simulated by inversion.

    Parameters
    ----------
    matrix : array_like, sparse matrix or DataFrame
        Row x is the distribution of the state after x. A SciPy sparse matrix stays sparse. A DataFrame's states are
        numbered in the order of its rows; its columns, and any Series or dict below, are matched to them by label.
    start : int, label, array_like, dict or Initial, default 0
        A state's number or label; or a probability for each state; or an `Initial` that draws numbers.
    steps : int, optional
        The last step.
    cost, final : array_like, dict or DataFrame, optional
        What each state costs at every step, and at the last, in shape ``(states,)``, or ``(states, q)`` for q
        outputs. A dict of such values, or a DataFrame, names the outputs.

    Attributes
    ----------
    labels : sequence
        The states' labels, in order; a range if the matrix has none.

    Notes
    -----
    From state :math:`x`, the uniform :math:`U` leads to the least :math:`y` at which the cumulative sum
    :math:`P_{x0} + \dots + P_{xy}` passes :math:`U`.

    Examples
    --------
    >>> machine = arqmc.models.FiniteChain([[0.9, 0.1], [0.4, 0.6]], [0.5, 0.5], steps=1, final={"down": [0, 1]})
    >>> arqmc.estimate(machine, 4096, rng=1).mean.round(3)
    array([0.35])
    """

    def __init__(
        self,
        matrix: ArrayLike,
        start: Hashable | ArrayLike | Mapping[Any, float] | Initial = 0,
        steps: int | None = None,
        cost: ArrayLike | Mapping[Any, Any] | None = None,
        final: ArrayLike | Mapping[Any, Any] | None = None,
    ) -> None:
        self.matrix: Any = matrix
        self.start: Any = start
        self.cost: Any = cost
        self.final: Any = final
        self.steps = steps
        self.labels: StateLabels = ()
        self._check_matrix()
        self._check_attributes()

    def _check_matrix(self) -> None:
        self.matrix, labels = transition_matrix("matrix", self.matrix)
        if not isinstance(labels, range) or len(labels) != len(self.labels):
            self.labels = labels
        self._transitions, self._checksum = Pieces.by_inversion(self.matrix).transitions(), checksum(self.matrix)

    def _check_attributes(self) -> None:
        """Check the other attributes, and replace each by a plain copy in the order of the rows."""
        self.steps = checks.steps(self.steps)
        self._check_start()
        cost, final = (
            None if given is None else read_costs(name, given, self.labels)
            for name, given in (("cost", self.cost), ("final", self.final))
        )
        if cost and final:
            final = _matched_to(cost, final)
        either = cost or final
        self._outputs_given = either.outputs if either else Labels(())
        self.cost, self.final = _plain("cost", cost), _plain("final", final)
        self._tables = [np.array(each.rows, order="C") if each else np.empty((0, 0)) for each in (cost, final)]
        Compiled.__init__(self)

    def _check_start(self) -> None:
        if isinstance(self.start, Initial):
            if self.start.shape != ():
                raise ValueError(f"start must draw one number for each chain, not shape {self.start.shape}")
        elif _is_one_state(self.start, self.labels):
            self.start = row_number("start", self.start, self.labels)
        else:
            self.start = read_distribution("start", self.start, self.labels)
            self._start_edges = np.cumsum(self.start)
            self._start_edges /= self._start_edges[-1]

    def _draw_start(self, u: Floats) -> Floats:
        if not isinstance(self.start, Initial):
            return np.searchsorted(self._start_edges, u[:, 0]).astype(float)
        states = self.start.rows(u)[0]
        wrong = (states < 0) | (states >= len(self.labels)) | (states != np.floor(states))
        if wrong.any():
            raise ValueError(f"start must draw integers from 0 to {len(self.labels) - 1:,}, not {states[wrong][0]:g}")
        return states

    def snapshot(self) -> Self:
        if checksum(self.matrix) != self._checksum:
            self._check_matrix()
        current = shallow_copy(self)  # `copy.copy` would build the transitions again
        current._check_attributes()
        return current

    def __getstate__(self) -> dict[str, Any]:
        derived = ("x0", "_transitions", "_checksum", "_tables", "_outputs_given", "_start_edges")
        return {name: value for name, value in vars(self).items() if name not in derived}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_value_shape" in state:  # the first release kept its costs only as rows, and had no labels
            shape, self.labels = (-1, *vars(self).pop("_value_shape")), ()
            self.cost, self.final = (rows.T.reshape(shape) if len(rows) else None for rows in self._tables)
        self._check_matrix()
        self._check_attributes()

    def make_kernel(self) -> CompiledChain:
        x0 = self.start if isinstance(self.start, int) else Initial(self._draw_start, getattr(self.start, "d", 1))
        return compiled.FiniteChain(self._transitions, x0, self.steps, *self._tables)

    def outputs_of(self, kernel: object) -> Labels:
        return self._outputs_given


def _is_one_state(start: Any, labels: StateLabels) -> bool:
    """As opposed to a probability for each state."""
    if isinstance(start, tuple):
        return not isinstance(labels, range) and start in labels
    return not isinstance(start, Mapping | list) and np.ndim(start) == 0


def _matched_to(cost: Costs, final: Costs) -> Costs:
    """The final costs, with their outputs in the order of the costs of each step."""
    if cost.names and final.names:
        if set(cost.names) != set(final.names):
            raise ValueError(f"final has the names {final.names}, but cost has {cost.names}; both must have the same")
        return Costs(by_name(final.values, final.names, cost.names), cost.names)
    if final.values.shape != cost.values.shape:
        raise ValueError(f"final must have shape {cost.values.shape}, as cost has, not {final.values.shape}")
    return final


def _plain(name: str, costs: Costs | None) -> Floats | dict[str, Floats] | None:
    if costs is None:
        return None
    values = checks.finite(name, costs.values)
    return values if costs.names is None else dict(zip(costs.names, values.T, strict=True))


class StateCost:
    """A user's function ``cost(x)``, or a table with a value for each state of a matrix."""

    def __init__(self, cost: Costs | OfState, state_shape: Shape) -> None:
        self.cost, self.reader = cost, OutputReader(state_shape)

    def __call__(self, states: Floats) -> Floats:
        """A row for each output, from states given as rows."""
        if isinstance(self.cost, Costs):
            return self.cost.rows.take(states[0].astype(np.intp), axis=1)
        # NumPy sums pairwise only along contiguous rows.
        return np.ascontiguousarray(self.reader.read("cost", self.cost, states, None))

    @property
    def outputs(self) -> Labels:
        """Known after the first call."""
        return self.cost.outputs if isinstance(self.cost, Costs) else self.reader.outputs
