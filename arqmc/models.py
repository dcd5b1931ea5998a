"""The chains of the Array-RQMC literature, compiled. Each is usable wherever a `Chain` is."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ._chains.compiled import Compiled
from ._chains.finite import FiniteChain
from ._chains.vectorized import MonotoneChain
from ._kernels import models as compiled
from ._kernels.chain import CompiledChain
from ._support import checks
from ._support.names import Described, publish

__all__ = [
    "AsianOption",
    "ClippedWalk",
    "FiniteChain",
    "MM1Queue",
    "QueuesInSeries",
    "RegenerativeQueue",
    "Ruin",
    "UniformChain",
]

_TEN_DAYS = tuple(day / 365 for day in range(231, 241))


class MM1Queue(Compiled, Described):
    r"""The mean wait of the first customers of an M/M/1 queue that starts empty.

    Parameters
    ----------
    rho : float
        The mean service time. The arrival rate is 1.
    customers : int, default 100
        How many waits are averaged.
    d : int, default 1
        Uniforms for each step. A step takes d of the 2 (customers - 1) service and arrival times; the last may
        take fewer.

    Notes
    -----
    As in [1]_, the waits follow Lindley's recurrence, with service times :math:`S_i` and interarrival times
    :math:`A_i`:

    .. math:: W_0 = 0, \qquad W_i = \max(0, W_{i-1} + S_{i-1} - A_i).

    References
    ----------
    .. [1] P. L'Ecuyer, C. Lécot and B. Tuffin, "A randomized quasi-Monte Carlo simulation method for Markov chains",
       Operations Research 56(4), 958-975, 2008. :doi:`10.1287/opre.1080.0556`

    Examples
    --------
    >>> round(arqmc.estimate(arqmc.models.MM1Queue(0.5), 1024, rng=1).mean, 2)
    0.48
    """

    def __init__(self, rho: float, customers: int = 100, d: int = 1) -> None:
        self.rho = checks.number("rho", rho, above=0)
        self.customers = checks.integer("customers", customers, 2)
        self.d = checks.integer("d", d, 1, checks.MAX_DIMENSION)
        super().__init__()

    def make_kernel(self) -> CompiledChain:
        steps = math.ceil(2 * (self.customers - 1) / self.d)
        return compiled.MM1Queue(self.rho, self.customers, self.d, steps)


class RegenerativeQueue(Compiled, Described):
    r"""One busy cycle of an M/M/1 queue.

    Its outputs are the total wait, and the number of customers who wait longer than ``threshold``.

    Parameters
    ----------
    rho : float
        The mean service time, below 1. The arrival rate is 1.
    threshold : float, default 1.0
        The wait above which the second output counts a customer.

    Notes
    -----
    This is the regenerative example of [1]_. A cycle has :math:`1 / (1 - \rho)` customers on average, so an output
    times :math:`1 - \rho` is a steady-state mean for one customer.

    References
    ----------
    .. [1] P. L'Ecuyer, C. Lécot and B. Tuffin, "A randomized quasi-Monte Carlo simulation method for Markov chains",
       Operations Research 56(4), 958-975, 2008. :doi:`10.1287/opre.1080.0556`

    Examples
    --------
    >>> arqmc.estimate(arqmc.models.RegenerativeQueue(0.5), 4096, rng=1).mean.round(1).tolist()
    [1.0, 0.4]
    """

    def __init__(self, rho: float, threshold: float = 1.0) -> None:
        self.rho = checks.number("rho", rho, above=0, below=1)
        self.threshold = checks.number("threshold", threshold)
        super().__init__()

    def make_kernel(self) -> CompiledChain:
        return compiled.RegenerativeQueue(self.rho, self.threshold)


class QueuesInSeries(Compiled, Described):
    """Markovian queues in series, uniformized, that start empty.

    The state is the number at each queue. The outputs are averages over the steps: of the number in the system, and
    of whether the last queue exceeds ``threshold``.

    Parameters
    ----------
    arrival : float, default 1.0
        The rate of arrivals.
    services : sequence of float, default (1.75, 1.25)
        The rate of each queue's service.
    steps : int, default 200
        Events of the uniformized chain.
    threshold : float, default 4
        For the second output.

    Notes
    -----
    Each step is an arrival or a service at one queue, with a probability in proportion to its rate. A service at an
    empty queue changes nothing. The defaults are those of an example in [1]_.

    References
    ----------
    .. [1] P. L'Ecuyer, C. Lécot and B. Tuffin, "A randomized quasi-Monte Carlo simulation method for Markov chains",
       Operations Research 56(4), 958-975, 2008. :doi:`10.1287/opre.1080.0556`

    Examples
    --------
    >>> arqmc.estimate(arqmc.models.QueuesInSeries(steps=20), 1024, rng=1).mean.round(2).tolist()
    [1.57, 0.01]
    """

    def __init__(
        self,
        arrival: float = 1.0,
        services: Sequence[float] = (1.75, 1.25),
        steps: int = 200,
        threshold: float = 4,
    ) -> None:
        self.arrival = checks.number("arrival", arrival, above=0)
        self.services = tuple(checks.number("services", r, above=0) for r in checks.finite("services", services, 1))
        self.steps = checks.integer("steps", steps, 1, checks.MAX_STEPS)
        self.threshold = checks.number("threshold", threshold)
        super().__init__()

    def make_kernel(self) -> CompiledChain:
        edges = np.cumsum([0, *self.services]) / (self.arrival + sum(self.services))
        return compiled.QueuesInSeries(edges, self.steps, self.threshold)


class AsianOption(Compiled, Described):
    r"""A call on the arithmetic average of a geometric Brownian motion.

    The state is the price and the average so far.

    Parameters
    ----------
    s0, strike : float, default 100.0
        The first price, and the strike.
    rate : float, default log(1.09)
        The yearly rate of interest.
    sigma : float, default 0.2
        The volatility.
    times : array_like, optional
        The dates of the average, in years. By default they are days 231 to 240 of 365.
    discounted : bool, default False
        Whether the payoff is discounted from the last date.

    Notes
    -----
    With standard normal :math:`Z_j` and gaps :math:`\Delta_j` between the :math:`\tau` dates, the price and the
    payoff are

    .. math::

        S_j = S_{j-1} \exp\big((r - \sigma^2 / 2) \Delta_j + \sigma \sqrt{\Delta_j} Z_j\big), \qquad
        \max\Big(0, \frac{1}{\tau} \sum_{j=1}^{\tau} S_j - K\Big).

    The defaults are Example 2 of [1]_.

    References
    ----------
    .. [1] P. L'Ecuyer, D. Munger, C. Lécot and B. Tuffin, "Sorting methods and convergence rates for Array-RQMC: some
       empirical comparisons", Mathematics and Computers in Simulation 143, 191-201, 2018.
       :doi:`10.1016/j.matcom.2016.07.010`

    Examples
    --------
    >>> round(arqmc.estimate(arqmc.models.AsianOption(), 1024, rng=1).mean, 1)
    9.8
    """

    def __init__(
        self,
        s0: float = 100.0,
        strike: float = 100.0,
        rate: float = math.log(1.09),
        sigma: float = 0.2,
        times: ArrayLike = _TEN_DAYS,
        discounted: bool = False,
    ) -> None:
        self.s0 = checks.number("s0", s0, above=0)
        self.strike = checks.number("strike", strike)
        self.rate = checks.number("rate", rate)
        self.sigma = checks.number("sigma", sigma, above=0)
        self.times = tuple(checks.finite("times", times, 1).tolist())
        if (np.diff(self.times, prepend=0) <= 0).any():
            raise ValueError(f"times must be positive and increasing, not {checks.show(times)}")
        self.discounted = checks.flag("discounted", discounted)
        super().__init__()

    def make_kernel(self) -> CompiledChain:
        gaps = np.diff(self.times, prepend=0)
        discount = math.exp(-self.rate * self.times[-1]) if self.discounted else 1.0
        drifts, spreads = (self.rate - self.sigma**2 / 2) * gaps, self.sigma * np.sqrt(gaps)
        return compiled.AsianOption(self.s0, self.strike, drifts, spreads, discount)


class Ruin(Compiled, Described):
    r"""An insurer's ruin probability, with Poisson claims of exponential size.

    Parameters
    ----------
    premium : float
        The income in a unit of time, which must exceed the claims' mean in it.
    reserve : float, default 200.0
        The capital at the start.
    claim_rate : float, default 1.0
        The mean number of claims in a unit of time.
    claim_mean : float, default 2.0
        The mean size of a claim.

    Notes
    -----
    As in [1]_, importance sampling by exponential twisting makes ruin certain, and the cost is the likelihood ratio

    .. math:: e^{-\theta L}, \qquad \theta = 1 / m - \lambda / c,

    where :math:`L` is the claims less the premiums at ruin, :math:`m` is ``claim_mean``, :math:`\lambda` is
    ``claim_rate`` and :math:`c` is ``premium``.

    References
    ----------
    .. [1] P. L'Ecuyer, C. Lécot and B. Tuffin, "A randomized quasi-Monte Carlo simulation method for Markov chains",
       Operations Research 56(4), 958-975, 2008. :doi:`10.1287/opre.1080.0556`

    Examples
    --------
    >>> round(arqmc.estimate(arqmc.models.Ruin(3, reserve=10), 1024, rng=1).mean, 3)
    0.126
    """

    def __init__(
        self, premium: float, reserve: float = 200.0, claim_rate: float = 1.0, claim_mean: float = 2.0
    ) -> None:
        self.reserve = checks.number("reserve", reserve, above=0)
        self.claim_rate = checks.number("claim_rate", claim_rate, above=0)
        self.claim_mean = checks.number("claim_mean", claim_mean, above=0)
        self.premium = checks.number("premium", premium, above=self.claim_rate * self.claim_mean)
        super().__init__()

    def make_kernel(self) -> CompiledChain:
        # Twisting swaps the means of the income between two claims and of a claim.
        income = self.premium / self.claim_rate
        return compiled.Ruin(self.reserve, self.claim_mean, income, 1 / self.claim_mean - 1 / income)


class UniformChain(Compiled, Described):
    r"""A chain whose state is uniform on (0, 1) at every step.

    The outputs, named in ``COSTS``, are functions of the last state, each less its mean:
    x, x^2, sin(2 pi x), exp(x), max(x - 1/2, 0) and the indicator of x <= 1/3.

    Parameters
    ----------
    theta : float, default 0.3
        The weight of the old state, between 0 and 1.
    steps : int, default 5
        The last step, whose state gives the outputs.

    Notes
    -----
    This is a test problem of [1]_:

    .. math:: X_1 = U_1, \qquad X_j = G_\theta\big(\theta X_{j-1} + (1 - \theta) U_j\big),

    where :math:`G_\theta` is the distribution function of its argument.

    References
    ----------
    .. [1] P. L'Ecuyer, D. Munger, C. Lécot and B. Tuffin, "Sorting methods and convergence rates for Array-RQMC: some
       empirical comparisons", Mathematics and Computers in Simulation 143, 191-201, 2018.
       :doi:`10.1016/j.matcom.2016.07.010`

    Examples
    --------
    >>> bool(np.abs(arqmc.estimate(arqmc.models.UniformChain(), 1024, rng=1).mean).max() < 1e-3)
    True
    """

    COSTS = ("linear", "square", "sine", "exponential", "hinge", "indicator")

    def __init__(self, theta: float = 0.3, steps: int = 5) -> None:
        self.theta = checks.number("theta", theta, above=0, below=1)
        self.steps = checks.integer("steps", steps, 1, checks.MAX_STEPS)
        super().__init__()

    def make_kernel(self) -> CompiledChain:
        return compiled.UniformChain(self.theta, self.steps)


class ClippedWalk(Compiled, MonotoneChain, Described):
    r"""A random walk with normal steps, clipped to [0, top].

    Parameters
    ----------
    sigma : float
        The standard deviation of a step.
    top : float, default 5.0
        The upper bound.
    steps : int, optional
        If given, the walk starts at 0, and its output is its last state. `steady_state` needs none.

    Notes
    -----
    The step is monotone in the state, which coupling from the past uses in [1]_:

    .. math:: X_j = \min\big(\mathrm{top}, \max(0, X_{j-1} + \sigma Z_j)\big).

    References
    ----------
    .. [1] P. L'Ecuyer and C. Sanvido, "Coupling from the past with randomized quasi-Monte Carlo", Mathematics and
       Computers in Simulation 81, 476-489, 2010.

    Examples
    --------
    >>> round(arqmc.steady_state(arqmc.models.ClippedWalk(1), lambda x: x, 1024, rng=1).mean, 1)
    2.5
    """

    def __init__(self, sigma: float, top: float = 5.0, steps: int | None = None) -> None:
        self.sigma = checks.number("sigma", sigma, above=0)
        self.bottom, self.top = np.array(0.0), np.array(checks.number("top", top, above=0))
        self.steps = checks.steps(steps)
        super().__init__()

    def make_kernel(self) -> CompiledChain:
        return compiled.ClippedWalk(self.sigma, float(self.top), self.steps)


publish(__name__)
