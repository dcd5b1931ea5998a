"""What a NumPy chain's callbacks and its start may give."""

import itertools
import pickle
from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
from conftest import assert_near, private_modules

import arqmc
from arqmc import Chain, Initial, estimate, inversion, models, together
from arqmc._driver.solve import Replicate, gather
from arqmc._engine.plan import Plan
from arqmc._support.labels import Labels

pytestmark = pytest.mark.filterwarnings("ignore::arqmc.ReliabilityWarning")


def count(x, u, j):
    return x + 1


def walk(x, u, j):
    return x + u[:, 0]


def as_named_tuple(columns):
    return namedtuple("Costs", columns)(**columns)


def as_records(columns):
    return np.rec.fromarrays(list(columns.values()), names=list(columns))


@pytest.mark.parametrize("stop", [None, lambda x, j: x == 2])
@pytest.mark.parametrize("first", [dict, pd.DataFrame])
@pytest.mark.parametrize("second", [dict, pd.DataFrame, as_named_tuple, as_records])
def test_outputs_are_matched_by_label(first, second, stop):
    callbacks = {"cost": lambda x, j: first({"a": x, "b": 10 * x}), "final": lambda x: second({"b": 50 * x, "a": -x})}
    result = estimate(Chain(0, count, steps=None if stop else 2, stop=stop, **callbacks), 4)
    assert result.names == ("a", "b") and result.mean.tolist() == [1, 130]


@pytest.mark.parametrize(("labels", "names"), [((90, 110), ("90", "110")), ((0, 1), None)])
def test_numbers_are_labels_too(labels, names):
    def cost(x, j):
        frame = pd.DataFrame(np.c_[x, 10 * x], columns=labels)
        return frame if j == 1 else frame.iloc[:, ::-1]

    result = estimate(Chain(0, count, steps=2, cost=cost), 4)
    assert result.names == names and result.mean.tolist() == [3, 30]


def test_an_array_goes_by_position_with_a_frame_but_not_with_a_dict():
    chain = Chain(0, count, steps=2, cost=lambda x, j: np.c_[x, 10 * x], final=lambda x: pd.DataFrame({"a": x, "b": 0}))
    result = estimate(chain, 4)
    assert result.names == ("a", "b") and result.mean.tolist() == [5, 30]
    chain.final = lambda x: {"a": x, "b": x}
    with pytest.raises(ValueError, match="all must have the same"):
        estimate(chain, 4)
    chain.cost, chain.final = lambda x, j: pd.DataFrame({"a": x}), lambda x: pd.DataFrame({"b": x})
    with pytest.raises(ValueError, match=r"final returned the names \('b',\)"):
        estimate(chain, 4)


@pytest.mark.parametrize("wrap", [lambda chain: chain, lambda chain: together([chain])])
def test_threads_and_pilots_agree_on_the_order(wrap):
    orders = itertools.cycle(itertools.permutations("abc"))
    chain = Chain(0, walk, steps=1, final=lambda x: {key: "abc".index(key) + 0 * x for key in next(orders)})
    result = estimate(wrap(chain), 2**14, workers=2)
    assert [result[key].mean for key in "abc"] == [0, 1, 2]


def test_boolean_and_nullable_columns():
    def final(x):
        return pd.DataFrame({"x": x, "low": x < 0.25, "nullable": pd.array(x < 0.5), "whole": pd.array([3] * len(x))})

    def step(x, u, j):
        return pd.DataFrame({"x": pd.array(u[:, 0]), "moved": True})

    chain = Chain(
        [0, 0], step, stop=lambda x, j: pd.Series(x[:, 1] == 1, dtype="boolean"), final=lambda x: final(x[:, 0])
    )
    assert_near(estimate(chain, 256, rng=1), [0.5, 0.25, 0.5, 3], 1e-3)
    chain.final = lambda x: final(x[:, 0]).where(lambda frame: frame != 3)
    with pytest.raises(ValueError, match=r"final\['whole'\] returned NaN"):
        estimate(chain, 8)


@pytest.mark.parametrize("one", [1, 1.0, True, np.float32(1), np.array(1.0)])
def test_one_number_holds_for_every_chain(one):
    """Uniforms pass 1 in e steps."""
    chain = Chain(0, walk, stop=lambda x, j: x > 1, cost=lambda x, j: one, final=lambda x: 10)
    assert_near(estimate(chain, 256, rng=1, replications=16), np.e + 10, 0.005)


def test_one_number_among_named_outputs():
    result = estimate(Chain(0, count, steps=3, cost=lambda x, j: {"x": x, "steps": 1, "j": j**2}), 4)
    assert result.mean.tolist() == [6, 3, 14]


@pytest.mark.parametrize("wrap", [lambda value: value, lambda value: {"a": value}])
@pytest.mark.parametrize("reduce", [np.sum, np.mean, np.min, np.max, np.any, len])
def test_a_reduction_over_the_chains_is_refused(reduce, wrap):
    chain = Chain(0, lambda x, u, j: u[:, 0] > 0.95, steps=1, final=lambda x: wrap(reduce(x)))
    with pytest.raises(ValueError, match="depends on the states"):
        estimate(chain, 256, rng=1, replications=1)


def on_the_sphere(u):
    z = inversion.normal(u)
    return z / np.linalg.norm(z, axis=1, keepdims=True)


@pytest.mark.parametrize("wrap", [lambda chain: chain, lambda chain: together([chain])])
def test_a_start_on_the_sphere(wrap):
    chain = Chain(Initial(on_the_sphere, 3), lambda x, u, j: x, steps=1, final=np.square)
    assert_near(estimate(wrap(chain), 256, rng=1), 1 / 3, 0.003)


def test_a_start_that_is_undefined_on_the_diagonal():
    start = Initial(lambda u: (u[:, 0] - u[:, 1]) / np.abs(u[:, 0] - u[:, 1]), 2)
    assert estimate(Chain(start, lambda x, u, j: x, steps=1, final=np.abs), 64).mean == 1


class Doubled(Chain):
    def __init__(self, **options):
        super().__init__(0, self.step, steps=9, **options)

    def step(self, x, u, j):
        return x + 1

    def cost(self, x, j):
        return 2 * x

    def stop(self, x, j):
        return x == 3


def test_a_subclass_may_define_the_callbacks():
    assert estimate(pickle.loads(pickle.dumps(Doubled(final=np.negative))), 4).mean == 9
    with pytest.raises(TypeError, match="Doubled has a method cost"):
        Doubled(cost=lambda x, j: x)


def test_a_model_refuses_a_callback_that_it_would_ignore():
    class Put(models.AsianOption):
        def final(self, x):
            return -x[:, 1]

    with pytest.raises(TypeError, match="Put runs compiled code, and would never call its final"):
        Put()
    queue = models.MM1Queue(0.5)
    queue.stop = lambda x, j: j == 3
    with pytest.raises(TypeError, match="never call its stop"):
        estimate(queue, 8)


def test_all_kinds_inherit_from_chain():
    joined = together([Chain([0.5], np.add, steps=1), models.MM1Queue(0.5)])
    for chain in (models.Ruin(3), models.FiniteChain([[1]]), joined, arqmc.TunedChain(joined)):
        assert Chain in type(chain).__mro__
    assert arqmc.MonotoneChain in models.ClippedWalk.__mro__


def test_a_chain_that_has_run_pickles_without_its_reader():
    assert not private_modules(together([Chain(0, walk, steps=1, final=np.exp)]))


def test_a_chain_without_an_end_is_refused_where_it_needs_one():
    with pytest.raises(ValueError, match="never ends"):
        estimate(Chain(0, walk, final=np.exp), 8)


def running_maximum(x, u, j):
    return np.c_[u[:, 0], np.maximum(x[:, 1], u[:, 0])]


def first_low_draw(x, u, j):
    """The second coordinate stays infinite for many chains."""
    return np.c_[u[:, 0], np.minimum(x[:, 1], np.where(u[:, 0] < 0.25, j, np.inf))]


INFINITE_STARTS = {
    "alone": (Chain(-np.inf, lambda x, u, j: np.maximum(x, u[:, 0]), steps=4, final=lambda x: x), 0.8),
    "beside": (Chain([0, -np.inf], running_maximum, steps=4, final=lambda x: x[:, 1]), 0.8),
    "random": (
        Chain(Initial(lambda u: np.c_[u, np.full(len(u), -np.inf)]), running_maximum, steps=4, final=lambda x: x[:, 1]),
        0.8,
    ),
    "lasting": (Chain([0, np.inf], first_low_draw, steps=4, final=lambda x: x[:, 1] > 4), 0.75**4),
}


@pytest.mark.parametrize("kind", INFINITE_STARTS)
@pytest.mark.parametrize("wrap", [lambda chain: chain, lambda chain: together([chain, chain])])
def test_a_start_with_an_infinite_coordinate(kind, wrap):
    chain, exact = INFINITE_STARTS[kind]
    plain = estimate(wrap(chain), 1024, method="mc", rng=1)
    assert_near(plain, exact, 0.005)
    assert_near(estimate(wrap(chain), 1024, rng=1), exact, plain.stderr / 2)


def test_workers_that_order_their_names_differently_are_matched_by_name():
    def gathered(*names):
        runs = [Replicate(np.array([1.0, 2]), Labels((2,), tuple(each)), 1) for each in names]
        return gather(runs, Plan(models.MM1Queue(0.5), 4, "mc"), arqmc.Estimate)

    assert gathered("ab", "ba").replicates.tolist() == [[1, 2], [2, 1]]
    with pytest.raises(ValueError, match="must always have the same"):
        gathered("ab", "ac")
