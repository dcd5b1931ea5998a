"""Couplings: copies of a chain from several states, all moved by the same draws, for coupling from the past.

A monotone chain needs copies from its extreme states only, and a pilot tests that it is monotone, since the result
would otherwise be biased. Any other finite chain has a copy from each state, so that a process is a map from states to
states. If inversion of its rows does not make the copies meet, a lazy version of the chain does. Where few maps can
arise they are numbered, and a process carries one number.
"""

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray

from .._chains.base import BaseChain
from .._chains.compiled import Compiled
from .._chains.finite import BYTES_AN_ENTRY, Costs, Matrix, Pieces
from .._engine.stepper import Dynamics
from .._kernels import loop
from .._kernels import models as compiled
from .._kernels.chain import CompiledChain
from .._support import checks, memory
from .._support.checks import DOUBLE_ROUNDING, Floats, open_uniforms
from .._support.labels import Labels
from ..sorts import ByKey

if TYPE_CHECKING:
    from scipy.sparse import csr_array

ORDER_SLACK = 2e-7  # the share of their size by which single precision may put two states out of order

PROBE_COPIES = 16  # copies that show cheaply that a coupling fails

MAX_STATES, MAX_EDGES, MAX_MAPS = 64, 32, 4096  # past these, listing the maps costs more than it saves

# The test of monotonicity runs this many processes, or fewer if they would have over COORDINATES in all.
PROCESSES, MIN_PROCESSES, COORDINATES = 256, 8, 2**16
MIN_STEPS, MAX_STEPS = 32, 500  # between these, it ends once there have been as many coalescences as processes
RAREST = 1e-5  # the least tail probability that the uniforms are drawn from
LATE_STEPS = (1_000, 100_000)  # the step is also tried at these j, in case it depends on j only late


class Copies(Compiled):
    """Once the copies from `starts` have met, so have those from any state.

    With `minimal`, so many of the starts are a monotone chain's minimal states, and the rest its maximal ones.
    Without, they are all the states of a finite chain, so that a process is a whole map from states to states.
    """

    def __init__(self, inner: BaseChain, starts: Floats, minimal: int | None = None, steps: int | None = None) -> None:
        self.inner, self.starts, self.minimal, self.steps = inner, starts, minimal, steps
        self.is_map = minimal is None
        super().__init__()

    def over(self, steps: int) -> "Copies":
        return Copies(self.inner, self.starts, self.minimal, steps)

    @property
    def holds_gil(self) -> bool:
        return self.inner.holds_gil

    def make_kernel(self) -> "compiled.Copies":
        return compiled.Copies(self.inner.make_kernel(), self.starts, self.steps)

    def by_copy(self, rows: Floats) -> Floats:
        """Of shape (copies, coordinates, processes)."""
        return rows.reshape(len(self.starts), -1, rows.shape[1])

    @property
    def at_start(self) -> Floats:
        """One process that has not moved, as `by_copy` gives it."""
        return self.starts.reshape(len(self.starts), -1, 1)

    def first(self, rows: Floats) -> Floats:
        return rows[: self.inner.x0.size]

    def coalesced(self, rows: Floats) -> NDArray[np.bool_]:
        copies = self.by_copy(rows)
        if not self.is_map:
            self._check_order(copies)
        return (copies == copies[0]).all(axis=(0, 1))

    def _check_order(self, copies: Floats) -> None:
        """The run sees far more steps than the pilot, and so rarer faults."""
        starts = self.at_start
        if len(starts) == 2 and ((starts[0] <= copies[0]) & (copies[0] <= copies[1]) & (copies[1] <= starts[1])).all():
            return
        for states in copies:
            if not (inside := self.between(starts, states)).all():
                outside = self.show(states[:, inside.argmin()])
                raise ValueError(f"the chain is not monotone between bottom and top: it reached {outside}")
        for low, high in self.ordered_pairs():
            if not (in_order := below(copies[low], copies[high])).all():
                lower, higher = (self.show(copies[k][:, in_order.argmin()]) for k in (low, high))
                raise ValueError(
                    f"the chain is not monotone: the same draws took {self.show(starts[low])} to {lower}, "
                    f"and {self.show(starts[high])} to {higher}"
                )

    def ordered_pairs(self) -> list[tuple[int, int]]:
        """Each minimal start, with each maximal one above it."""
        starts, minimal = self.starts.reshape(len(self.starts), -1), self.minimal or 0
        return [
            (low, minimal + int(high))
            for low in range(minimal)
            for high in np.flatnonzero((starts[low] <= starts[minimal:]).all(axis=1))
        ]

    def between(self, copies: Floats, states: Floats) -> NDArray[np.bool_]:
        """Whether each state lies above some copy from a minimal state, and below some copy from a maximal one."""
        lows, highs = copies[: self.minimal], copies[self.minimal :]
        return np.asarray(below(lows, states).any(axis=0) & below(states, highs).any(axis=0))

    def show(self, state: Floats) -> str:
        """As the user wrote it."""
        return np.array2string(state.reshape(self.inner.x0.shape), separator=", ", threshold=32).replace("\n", "")


def below(x: Floats, y: Floats) -> NDArray[np.bool_]:
    """x <= y but for rounding, in each coordinate. Those run along the last axis but one."""
    with np.errstate(invalid="ignore"):  # infinite states
        return np.asarray(((x <= y) | (x - y < ORDER_SLACK * np.abs(y))).all(axis=-2))


class Coupled(Compiled):
    """A finite chain under one coupling."""

    def __init__(self, pieces: Pieces) -> None:
        self.pieces = pieces
        super().__init__()

    def make_kernel(self) -> CompiledChain:
        no_costs = np.empty((0, 0))
        return compiled.FiniteChain(self.pieces.transitions(), 0, None, no_costs, no_costs)


def as_sparse(matrix: Matrix) -> "csr_array":
    from scipy.sparse import csr_array

    return csr_array(matrix)


def recurrent_states(matrix: "csr_array") -> NDArray[np.bool_]:
    """Which states are recurrent. They must form one class."""
    from scipy.sparse import csgraph

    rows, columns = _entry_rows(matrix), matrix.indices
    count, classes = csgraph.connected_components(matrix, connection="strong")
    is_closed = np.ones(count, bool)
    is_closed[classes[rows[classes[rows] != classes[columns]]]] = False
    if is_closed.sum() > 1:
        raise ValueError(
            f"the chains cannot coalesce: the matrix is reducible, with {is_closed.sum():,} closed classes, and each "
            "has a stationary distribution of its own"
        )
    return is_closed[classes]


def check_aperiodic(matrix: "csr_array") -> None:
    from scipy.sparse import csgraph

    recurrent = recurrent_states(matrix)
    if matrix.diagonal()[recurrent].any():
        return
    rows, distance = _entry_rows(matrix), csgraph.dijkstra(matrix, unweighted=True, indices=recurrent.argmax())
    inside = recurrent[rows]
    period = np.gcd.reduce((distance[rows[inside]] + 1 - distance[matrix.indices[inside]]).astype(int))
    if period > 1:
        raise ValueError(
            f"the chains cannot coalesce: the matrix is periodic, with period {period}; "
            "give algorithm='average', or (P + I) / 2, which has the same stationary distribution"
        )


def _entry_rows(matrix: "csr_array") -> NDArray[np.intp]:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def is_monotone(matrix: "csr_array") -> bool:
    """Whether inversion keeps the states in order: no row's distribution function exceeds that of the row before."""
    change = matrix[1:] - matrix[:-1]
    change.sort_indices()
    sums = np.concatenate([[0], np.cumsum(change.data)])
    within_rows = sums[1:] - np.repeat(sums[change.indptr[:-1]], np.diff(change.indptr))
    return bool(within_rows.max(initial=0) <= DOUBLE_ROUNDING)


def candidates(matrix: "csr_array", *, extremes_only: bool, seed: int) -> Iterator[Copies]:
    """Copies under each coupling that may work, the best first. All have the matrix's stationary distribution."""
    size = matrix.shape[0]
    if extremes_only:
        yield Copies(Coupled(Pieces.by_inversion(matrix)), np.array([0.0, size - 1]), minimal=1)
        return
    if size > checks.MAX_DIMENSION:
        raise ValueError(
            f"a matrix of {size:,} states needs a copy from each, and {checks.MAX_DIMENSION:,} is the most; "
            "two would do if its rows were stochastically increasing, or for a MonotoneChain"
        )
    for coupling in (Pieces.by_inversion, _lazy, _in_turns):
        chain = Coupled(coupling(matrix))
        if _probes_meet(chain, seed):
            yield Copies(chain, np.arange(size, dtype=float))


def _probes_meet(chain: Coupled, seed: int) -> bool:
    rng, kernel, size = np.random.default_rng(seed), chain.make_kernel(), chain.pieces.size
    states, steps = rng.choice(size, min(size, PROBE_COPIES), replace=False).astype(float), 64
    while len(states) > 1 and steps < 4 * loop.MAX_STEPS_TO_FIRST_STOP:
        states = np.unique(compiled.Copies(kernel, states).replay(1 - rng.random((steps, 1, 1))))
        steps *= 2
    return len(states) == 1


def _lazy(matrix: "csr_array") -> Pieces:
    """Inversion in (P + I) / 2."""
    from scipy.sparse import identity

    lazy = as_sparse(matrix + identity(matrix.shape[0])) / 2
    lazy.sort_indices()
    return Pieces.by_inversion(lazy)


def _in_turns(matrix: "csr_array") -> Pieces:
    """A coupling of (P + I) / 2 that always coalesces.

    The uniform picks a binary digit and a value. The states whose numbers have that value there move, and the others
    wait. Two states differ in some digit, so either can walk to the other while that one waits.
    """
    size = matrix.shape[0]
    digits = max(1, (size - 1).bit_length())
    memory.require(2 * BYTES_AN_ENTRY * digits * (matrix.nnz + size), f"a coupling of {size:,} states")
    states = np.arange(size)
    # Each digit has these pieces: the matrix's entries, and then one in which each state waits.
    rows = np.concatenate([_entry_rows(matrix), states])
    targets = np.concatenate([matrix.indices, states]).astype(np.int32)
    probabilities = np.concatenate([matrix.data, np.ones(size)]) / (2 * digits)
    waits = np.arange(len(rows)) >= matrix.nnz
    turns = np.concatenate([2 * digit + (waits ^ (rows >> digit & 1)) for digit in range(digits)])
    order = np.lexsort([turns, np.tile(rows, digits)]) % len(rows)
    starts = digits * (matrix.indptr.astype(np.intp) + np.arange(size + 1))
    return Pieces(starts, targets[order], probabilities[order])


class BackwardMap(Compiled):
    """The map from each state j steps ago to the state now. It costs the state it collapses to."""

    def __init__(self, chain: Coupled, costs: Costs) -> None:
        self.pieces, self.costs = chain.pieces, costs
        super().__init__()

    def make_kernel(self) -> CompiledChain:
        return compiled.BackwardMap(self.pieces.transitions(), self.costs.rows)

    def outputs_of(self, kernel: object) -> Labels:
        return self.costs.outputs


class NumberedMaps(Compiled):
    """Where few maps can arise, a process carries its map's number in place of a value for each state.

    With `costs` it is `BackwardMap`, and without them it is the forward pass.
    """

    SORT = ByKey([0, 1])  # by the sum of the map's values

    def __init__(
        self, edges: Floats, maps: NDArray[np.uint8], successors: list[int], costs: Costs | None, steps: int | None
    ) -> None:
        self.edges, self.maps, self.costs, self.steps = edges, maps, costs, steps
        self.successors = np.reshape(successors, (len(maps), -1))
        self.constant = np.ptp(maps, axis=1) == 0
        super().__init__()

    @classmethod
    def listing(cls, chain: Coupled, costs: Costs | None, steps: int | None) -> Self | None:
        """None where there are too many maps."""
        pieces, size = chain.pieces, chain.pieces.size
        if size > MAX_STATES:
            return None
        rows = np.split(pieces.probabilities, pieces.starts[1:-1])
        edges = np.unique(np.concatenate([np.cumsum(row)[:-1] for row in rows]))
        if len(edges) > MAX_EDGES:
            return None
        copies = compiled.Copies(chain.make_kernel(), np.arange(size, dtype=float))
        moves = [move.tobytes() for move in copies.replay(np.append(edges, 2.0)[None, None]).T.astype(np.uint8)]
        maps, successors = [bytes(range(size))], []
        numbers = {maps[0]: 0}
        for current in maps:  # which grows as maps are found
            for move in moves:
                first, then = (current, move) if costs is None else (move, current)
                composed = first.translate(then.ljust(256))
                successors.append(numbers.setdefault(composed, len(maps)))
                if len(numbers) > len(maps):
                    maps.append(composed)
            if len(maps) > MAX_MAPS:
                return None
        return cls(edges, np.frombuffer(b"".join(maps), np.uint8).reshape(-1, size), successors, costs, steps)

    def make_kernel(self) -> CompiledChain:
        final, costs = self.constant[:0], np.empty((0, 0))
        if self.costs is not None:
            final = self.constant
            costs = np.where(final, self.costs.rows[:, self.maps[:, 0]], 0)
        return compiled.NumberedMaps(self.edges, self.successors, self.maps.sum(axis=1), final, costs, self.steps)

    def outputs_of(self, kernel: object) -> Labels:
        return Labels(()) if self.costs is None else self.costs.outputs


def check_monotone(copies: Copies, seed: int) -> None:
    """Move one more copy, the probe, along with each process. From any state between the others, it must stay so."""
    rng, dynamics = np.random.default_rng(seed), Dynamics(copies.inner)
    n = max(MIN_PROCESSES, min(PROCESSES, COORDINATES // copies.starts.size))
    starts = copies.at_start
    # The copies, and last the probe.
    states = np.repeat(np.concatenate([starts, starts[:1]]), n, axis=2)
    coalescences = 0
    for j in range(1, MAX_STEPS + 1):
        # The probe jumps to visited states only, since other points may lie outside the state space.
        visited = states[rng.integers(len(states), size=n), :, rng.permutation(n)].T
        changes = copies.between(states[:-1], visited) & (rng.random(n) < 0.5)
        states[-1][:, changes] = visited[:, changes]

        u = _uniforms(rng, copies.d, n)
        moved = dynamics.move(np.hstack(list(states)), np.tile(u, len(states)), 1).states
        moved = np.array(np.hsplit(moved, len(states)))
        if j <= MIN_STEPS:
            _check_function(copies, dynamics, states[-1], u, moved[-1], [j + 1] if j > 1 else [2, *LATE_STEPS])
        _check_bounds(copies, states, u, moved)
        _check_order(copies, states, u, moved)

        met = (moved[:-1] == moved[0]).all(axis=(0, 1))
        states, coalescences = moved, coalescences + int(met.sum())
        states[:-1, :, met] = starts
        if j >= MIN_STEPS and coalescences >= n:
            return


def _uniforms(rng: np.random.Generator, d: int, n: int) -> Floats:
    """An eighth of them lie in the tails, where a forgotten bound shows."""
    u = open_uniforms(rng, (d, n))
    tail, kind = 0.5 * (2 * RAREST) ** u, rng.integers(16, size=(d, n))
    return np.where(kind == 0, tail, np.where(kind == 1, 1 - tail, u))


def _check_function(copies: Copies, dynamics: Dynamics, x: Floats, u: Floats, moved: Floats, steps: list[int]) -> None:
    """The same state and uniforms must give the same result: among other chains, and at other steps."""
    slack = ORDER_SLACK * np.abs(moved).max(where=np.isfinite(moved), initial=0)
    for j in (1, *steps):
        again = dynamics.move(x, u, j).states
        differs = ~np.isclose(again, moved, rtol=0, atol=slack).all(axis=0)
        if not differs.any():
            continue
        i = differs.argmax()
        move = f"u = {u[:, i]} took {copies.show(x[:, i])} to {copies.show(moved[:, i])}"
        if j > 1:
            raise ValueError(f"step must not depend on j: {move} at j=1, and to {copies.show(again[:, i])} at j={j}")
        raise ValueError(
            f"step must depend only on a chain's own x and u: {move}, and then to {copies.show(again[:, i])}; "
            "it may draw no random numbers, keep no state, and not look at other chains"
        )


def _check_bounds(copies: Copies, states: Floats, u: Floats, moved: Floats) -> None:
    starts = copies.at_start
    for before, after in zip(states, moved, strict=True):
        if not (inside := copies.between(starts, after)).all():
            i = inside.argmin()
            raise ValueError(
                f"the chain is not monotone between bottom and top: u = {u[:, i]} takes {copies.show(before[:, i])} "
                f"to {copies.show(after[:, i])}, which is not between them; widen them, or clip the step"
            )


def _check_order(copies: Copies, states: Floats, u: Floats, moved: Floats) -> None:
    probe = len(copies.starts)
    lows, highs = range(probe)[: copies.minimal], range(probe)[copies.minimal :]
    pairs = [*copies.ordered_pairs(), *itertools.product(lows, [probe]), *itertools.product([probe], highs)]
    for low, high in pairs:
        swapped = (states[low] <= states[high]).all(axis=0) & ~below(moved[low], moved[high])
        if swapped.any():
            i = swapped.argmax()
            x, y, new_x, new_y = (copies.show(each[k][:, i]) for each in (states, moved) for k in (low, high))
            raise ValueError(
                f"the chain is not monotone: {x} <= {y}, but u = {u[:, i]} takes them to {new_x} and {new_y}"
            )
