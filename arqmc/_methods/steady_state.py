"""`steady_state`: a mean under the stationary distribution.

This module only chooses the algorithm. A transition matrix or a monotone chain is sampled exactly by `propp_wilson`,
and any other chain is left to `time_average`.
"""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._chains.base import BaseChain, Settings
from .._chains.finite import Costs, FiniteChain, StateCost, StateLabels, read_costs, transition_matrix
from .._chains.jump import Gillespie, as_given
from .._chains.vectorized import MonotoneChain
from .._driver.solve import Goal, solve
from .._engine.plan import RunOptions, Workers, resolve
from .._kernels.chain import CompiledChain
from .._results.estimate import check_replicates
from .._results.steady_state import SteadyState
from .._support import checks
from .._support.callbacks import OfState, is_pandas
from .._support.checks import Seed
from .._support.warnings import warn
from ..points import PointSet
from ..sorts import Sort
from .couplings import as_sparse, recurrent_states
from .jump_average import jump_average
from .propp_wilson import ProppWilson, find_coupling
from .time_average import time_average

ALGORITHMS = ("average", "backward", "forward", None)


def steady_state(
    model: ArrayLike | BaseChain | CompiledChain,
    cost: OfState | ArrayLike | Mapping[Any, Any],
    n: int | None = None,
    algorithm: str | None = None,
    *,
    burn_in: int | None = None,
    t1: int | None = None,
    restarts: str = "mc",
    method: str = "array",
    points: PointSet | None = None,
    sort: Sort | None = None,
    replications: int | None = None,
    rng: Seed = None,
    workers: Workers = None,
    progress: bool | None = None,
    atol: float | None = None,
    rtol: float | None = None,
    max_n: int = 2**24,
) -> SteadyState:
    r"""The mean of ``cost(x)`` under a chain's stationary distribution.

    A transition matrix or a `MonotoneChain` is sampled exactly, by coupling from the past. Any other chain is averaged
    over time, after a burn-in.

    Parameters
    ----------
    model : Chain or array_like
        A chain of any kind that does not stop, or a transition matrix as `models.FiniteChain` takes it. A chain's own
        ``steps`` or ``time``, ``cost`` and ``final`` are not used, and may be left out.
    cost : callable or array_like
        ``cost(x)`` gives shape ``(n,)``, or ``(n, q)``, or a dict that names the outputs. It is written in NumPy,
        whatever the chain is written in. A matrix's states are the numbers of its rows, from 0; its cost may also be a
        value for each state, as for `models.FiniteChain`.
    n : int, optional
        Chains in each replication. With a tolerance, it is the least that is tried.
    algorithm : {"average", "backward", "forward"}, optional
        "average" is the time average. The others couple from the past: "backward" goes one step further back at a
        time, and "forward" starts ``t1`` steps back, then twice as far back where the copies have not met.
        By default, the one that suits the model.
    burn_in : int, optional
        The steps that the time average leaves out. By default, enough to make the bias small beside the error bar.
        A `JumpChain` makes a little over ``bound`` steps in a unit of time.
    t1 : int, optional
        The steps of the forward algorithm's first pass. By default, as many as a pilot run suggests.
    restarts : {"mc", "same"}, optional
        "mc" draws a restart's earlier steps by Monte Carlo. "same" keeps to the method: under "rqmc" a sample takes
        further coordinates of its point, and under "array" those that restart form an array of their own.
    method, points, sort, replications, rng, workers, progress, atol, rtol, max_n : optional
        As for `estimate`. Under coupling, a sort sees the states of all the copies side by side, and the default is by
        their sum. A tuned chain's settings are for a single copy, so they apply only to the time average.

    Returns
    -------
    SteadyState
        An `Estimate`, with the ``algorithm`` that ran and its ``burn_in`` or ``t1``.

    Raises
    ------
    ValueError
        If the chain stops, explodes or does not settle, or if its copies cannot coalesce.

    Notes
    -----
    Coupling from the past is the Propp–Wilson algorithm [1]_, with RQMC as in [2]_. Copies of the chain start from
    every state at time :math:`-T`, and share their uniforms. Once :math:`T` is so large that they all meet, their
    state at time 0 has exactly the stationary distribution. The estimate is the mean cost of n such states.

    The time average of the cost :math:`c`, after a burn-in of :math:`b` steps, is

    .. math:: \hat\mu = \sum_{j=b+1}^{b+w} a_j \, \frac{1}{n} \sum_{i=1}^n c(X_{i,j}).

    The weights :math:`a_j` sum to 1. They are equal but for a smooth taper at both ends, which cancels the cycle of a
    periodic chain. A pilot compares the variance between chains with that within them [3]_, and so chooses
    :math:`b` and :math:`w`. The run then compares its early steps with its later ones, as a test for initialization
    bias [4]_. If they differ it is made again at twice the length, or it warns if ``burn_in`` was given.
    No test can see a mode that no chain visits.

    References
    ----------
    .. [1] J. G. Propp and D. B. Wilson, "Exact sampling with coupled Markov chains and applications to statistical
       mechanics", Random Structures and Algorithms 9(1-2), 223-252, 1996.
       :doi:`10.1002/(SICI)1098-2418(199608/09)9:1/2%3C223::AID-RSA14%3E3.0.CO;2-O`
    .. [2] P. L'Ecuyer and C. Sanvido, "Coupling from the past with randomized quasi-Monte Carlo",
       Mathematics and Computers in Simulation 81, 476-489, 2010.
    .. [3] A. Vehtari, A. Gelman, D. Simpson, B. Carpenter and P.-C. Bürkner, "Rank-normalization, folding, and
       localization: an improved R-hat for assessing convergence of MCMC", Bayesian Analysis 16(2), 667-718, 2021.
       :doi:`10.1214/20-BA1221`
    .. [4] L. W. Schruben, "Detecting initialization bias in simulation output", Operations Research 30(3), 569-590,
       1982. :doi:`10.1287/opre.30.3.569`

    Examples
    --------
    >>> result = arqmc.steady_state([[0.9, 0.1], [0.4, 0.6]], lambda x: x, 4096, rng=1)
    >>> round(result.mean, 3), result.algorithm
    (0.2, 'backward')

    This autoregression starts far from its stationary distribution, whose variance is 4 / 3.

    >>> chain = arqmc.Chain(100.0, lambda x, u, j: x / 2 + arqmc.inversion.normal(u[:, 0]))
    >>> result = arqmc.steady_state(chain, np.square, 1024, rng=1)
    >>> round(result.mean, 2), result.algorithm
    (1.33, 'average')
    """
    t1 = None if t1 is None else checks.integer("t1", t1, 1)
    burn_in = None if burn_in is None else checks.integer("burn_in", burn_in, 0)
    goal = Goal.checked("steady_state", n, atol, rtol, max_n)
    chain, settings, state_cost = _resolved(model, cost)
    options = RunOptions.checked(settings, method, points, sort, replications, rng, workers, progress)
    algorithm = _implied_algorithm(chain, algorithm, burn_in, t1, restarts)
    pilot_seed = checks.side_seed(options.rng)
    if isinstance(chain, Gillespie):
        return jump_average(chain.chain, state_cost, burn_in, options, goal, pilot_seed)
    if chain.is_uniformized:
        raise TypeError("steady_state cannot take exact JumpChains that are run together; give it one at a time")
    if algorithm == "average":
        return check_replicates(time_average(chain, state_cost, burn_in, options, goal, pilot_seed))
    copies, times = find_coupling(chain, algorithm, sort, (goal.n or 1) if method == "array" else 1, pilot_seed)
    return check_replicates(
        solve(ProppWilson(copies, times, state_cost, algorithm, t1, restarts, pilot_seed), options, goal)
    )


def _implied_algorithm(
    chain: BaseChain, algorithm: str | None, burn_in: int | None, t1: int | None, restarts: str
) -> str | None:
    """None leaves the choice between the two kinds of coupling."""
    checks.choice("algorithm", algorithm, ALGORITHMS)
    checks.choice("restarts", restarts, ("mc", "same"))
    asked = f"algorithm={algorithm!r}"
    for is_given, option, needed in (
        (t1 is not None, f"t1={t1}", "forward"),
        (restarts != "mc", f"restarts={restarts!r}", "forward"),
        (burn_in is not None, f"burn_in={burn_in}", "average"),
    ):
        if is_given and algorithm not in (None, needed):
            raise ValueError(f"{option} needs algorithm={needed!r}, and so cannot go with {asked}")
        if is_given:
            algorithm, asked = needed, option
    if isinstance(chain, FiniteChain | MonotoneChain):
        return algorithm
    if algorithm not in (None, "average"):
        raise TypeError(
            f"{asked} is for coupling from the past, whose model must be a transition matrix or a MonotoneChain; "
            "leave it out for a time average"
        )
    return "average"


def _resolved(model: Any, cost: Any) -> tuple[BaseChain, Settings, StateCost]:
    """A bare matrix becomes a chain that starts from its first state.

    A matrix must have one stationary distribution.
    """
    if isinstance(model, BaseChain | CompiledChain):
        chain, settings = resolve(model)
        if not isinstance(chain, FiniteChain):
            return chain, settings, StateCost(checks.function("cost", cost, "x"), as_given(chain).x0.shape)
        labels = chain.labels
    else:
        matrix, labels = transition_matrix("model", model)
        chain, settings = FiniteChain(matrix), Settings()
    recurrent, costs = recurrent_states(as_sparse(chain.matrix)), _table(cost, labels)
    # No sample lands on a transient state, so its cost may be anything.
    values = np.where(recurrent, costs.values.T, 0).T
    return chain, settings, StateCost(Costs(checks.finite("cost", values), costs.names), ())


def _table(cost: Any, labels: StateLabels) -> Costs:
    if not callable(cost):
        if not isinstance(cost, Mapping) and np.ndim(cost) == 0:
            raise TypeError(f"cost must be a function cost(x), or a value for each state, not {checks.show(cost)}")
        return read_costs("cost", cost, labels)
    is_labelled = not isinstance(labels, range)
    if is_labelled and all(isinstance(label, numbers.Real) for label in labels):
        warn(
            f"cost sees the rows' numbers, from 0, and not their labels {checks.show(labels)}; "
            "to go by label, give the costs as a Series or a dict"
        )
    values = cost(np.arange(len(labels)))
    if is_labelled and is_pandas(values) and tuple(values.index) != labels and set(values.index) == set(labels):
        warn(
            "cost returned the states' labels in another order than the matrix's rows, and is read by position; "
            "to go by label, give the Series itself as cost"
        )
    if isinstance(values, Mapping):
        values = {name: np.asarray(output) for name, output in values.items()}
    elif is_pandas(values):
        values = values.reset_index(drop=True)
    return read_costs("what cost returned", values, range(len(labels)))
