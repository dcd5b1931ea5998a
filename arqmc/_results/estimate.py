"""An estimate and its error bar."""

import copy
import functools
import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.checks import Floats
from .._support.labels import Labels, by_label, by_name, pick, read_table
from .._support.names import shallow_copy
from .._support.warnings import warn
from . import arithmetic, display, jackknife
from .arithmetic import PIECEWISE_LINEAR, Operand, Operation, function_operation, operator
from .display import Columns, Row, Tabulated, draw, frame
from .replicates import doubt, mostly_equal, sample_mean, skewed_reach, standard_error, student_quantile

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

    from ..points import PointSet
    from ..sorts import Sort

METHOD_NAMES = {"array": "Array-RQMC", "rqmc": "classical RQMC", "mc": "Monte Carlo"}
SETTINGS = ("n", "method", "points", "sort", "work")

E = TypeVar("E", bound="Estimate")


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Tabulated):
    r"""An estimate with its error bar, from independent replicates.

    With q outputs, the statistics are arrays of length q. ``result[k]`` and ``result["name"]`` give one output. On a
    curve with several outputs they give that output's curve, and a tuple indexes the axes of ``mean``, as in
    ``result[-1, "name"]``; on any other, k is a place along it.

    Arithmetic, NumPy's ufuncs, functions such as `numpy.sum` and `numpy.dot`, and `apply` give an `Estimate` of that
    function of the means. The operands may come from one run, from runs under one seed or from independent runs,
    with any numbers of replications. Named outputs meet each other, a dict, a Series or a DataFrame by label.

    Parameters
    ----------
    replicates : array_like
        One row for each replication. The columns of a DataFrame name the outputs.
    n : int, optional
        Chains in each replication.
    method : {"array", "rqmc", "mc"}, optional
        The method that was run.
    points : PointSet, optional
        The point set that was used, even by default. One that cannot be pickled is stored as its description.
    sort : Sort, optional
        Likewise the sort.
    work : float, optional
        Steps simulated for each chain, on average.
    path_variance : float or ndarray, optional
        The variance of a single path's cost, which Monte Carlo and classical RQMC measure on the way.
    names : tuple of str, optional
        Of the outputs.
    by_step : bool, optional
        The first axis of ``mean`` is a curve over steps 1, 2, and so on.
    along : (str, array_like), optional
        The first axis of ``mean`` is a curve over a variable with this label and these values.
    logarithmic : bool, optional
        The replicates are logarithms of unbiased estimates, and ``mean`` is the logarithm of those estimates' mean.
    dof : float, optional
        The degrees of freedom of the interval, where they are not one less than the replicates.

    Notes
    -----
    From replicates :math:`X_1, \dots, X_m`, the mean is :math:`\bar X`, and the square of its standard error is
    :math:`\sum_i (X_i - \bar X)^2 / (m (m - 1))`. A function f of means is estimated by :math:`f(\bar X)`, and the
    square of its standard error is the jackknife's [1]_,

    .. math:: \frac{m - 1}{m} \sum_i (f_i - \bar f)^2,

    where :math:`f_i` is f of the means without replication i, and :math:`\bar f` is the average of those.

    References
    ----------
    .. [1] B. Efron and C. Stein, "The jackknife estimate of variance", The Annals of Statistics 9(3), 586-596, 1981.
       :doi:`10.1214/aos/1176345462`

    Examples
    --------
    >>> result = arqmc.Estimate([[1.0, 2.1], [1.1, 2.1], [0.9, 1.8]], names=("cost", "length"))
    >>> ratio = result["cost"] / result["length"]
    >>> round(ratio.mean, 3), round(ratio.stderr, 3)
    (0.5, 0.015)
    """

    replicates: Floats
    n: int | None = None
    method: str | None = None
    points: "PointSet | None" = None
    sort: "Sort | None" = None
    work: float | None = None
    path_variance: Any = None
    names: tuple[str, ...] | None = field(default=None, kw_only=True)
    by_step: bool = field(default=False, kw_only=True)
    along: tuple[str, Floats] | None = field(default=None, kw_only=True)
    logarithmic: bool = field(default=False, kw_only=True)
    dof: float | None = field(default=None, kw_only=True)
    # See `with_rows`. It is no field, and its default serves pickles that lack it.
    _extra_rows: ClassVar[tuple[tuple[str, str], ...]] = ()
    # Above a DataFrame's, so that pandas leaves `series * result` to this class.
    __pandas_priority__: ClassVar[int] = 5000

    def __post_init__(self) -> None:
        is_curve = self.by_step or self.along is not None
        table = read_table("replicates", self.replicates)
        if self.names is None:
            object.__setattr__(self, "names", table.names if table.values.ndim > 1 + is_curve else None)
        elif table.names is not None and sorted(table.names) == sorted(self.names):
            table = table._replace(values=by_name(table.values, table.names, self.names))
        replicates = checks.finite("replicates", table.values)
        if replicates.ndim <= is_curve:
            shapes = "(m, steps) or (m, steps, q)" if is_curve else "(m,) or (m, q)"
            raise ValueError(f"replicates must have shape {shapes}, not {replicates.shape}")
        object.__setattr__(self, "replicates", replicates)
        if self.along is not None:
            object.__setattr__(self, "along", (self.along[0], np.array(self.along[1])))
            if self.along[1].shape != replicates.shape[1:2]:
                raise ValueError(f"along must have {replicates.shape[1]} values, not shape {self.along[1].shape}")
        elif self.by_step:
            object.__setattr__(self, "along", ("step", np.arange(1, replicates.shape[1] + 1)))
        if self.names is not None:
            object.__setattr__(self, "names", tuple(self.names))
            if replicates.ndim <= 1 + is_curve or len(self.names) != replicates.shape[-1]:
                raise ValueError(f"the names {self.names} do not fit replicates of shape {replicates.shape}")

    @property
    def mean(self) -> Any:
        """The estimate: a float, or an array for several outputs or a curve."""
        return _plain(sample_mean(self._operand.replicates))

    @property
    def stderr(self) -> Any:
        """The standard error of the mean, in its shape; NaN from a single replicate."""
        return _plain(standard_error(self._operand.replicates))

    def confidence_interval(self, confidence_level: float = 0.95) -> tuple[Any, Any]:
        """Give a confidence interval for the mean.

        Parameters
        ----------
        confidence_level : float, optional
            Between 0 and 1. Along a curve it holds at each point, and not at all of them at once.

        Returns
        -------
        low : float or ndarray
            The lower end, in the shape of ``mean``.
        high : float or ndarray
            The upper end.

        Notes
        -----
        The interval is Student's. If the replicates have one long tail, it reaches further on that side, by Hall's
        transformation [1]_. That takes 16 or more replicates, and no ``dof``.

        References
        ----------
        .. [1] P. Hall, "On the removal of skewness by transformation", Journal of the Royal Statistical Society,
           Series B 54(1), 221-228, 1992. :doi:`10.1111/j.2517-6161.1992.tb01876.x`
        """
        level = checks.number("confidence_level", confidence_level, above=0, below=1)
        replicates, _, dof = self._operand
        quantile = student_quantile(dof, (1 + level) / 2)
        # Hall's expansion is for a plain sample, and a dof of its own marks one that is not.
        below, above = skewed_reach(replicates, quantile) if self.dof is None else (quantile, quantile)
        mean, error = self.mean, self.stderr
        return _plain(mean - below * error), _plain(mean + above * error)

    @property
    def deterministic(self) -> bool:
        """Whether the points were not randomized, so that there is one replicate and no error bar."""
        return not getattr(self.points, "randomized", True)

    @property
    def _labels(self) -> Labels:
        return Labels(self.replicates.shape[1:], self.names, self.along)

    @property
    def _operand(self) -> Operand:
        replicates = jackknife.of_log_mean(self.replicates) if self.logarithmic else self.replicates
        return Operand(replicates, self._labels, self.dof or max(1, len(replicates) - 1))

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name in (self.names or ())

    def __getitem__(self, key: Any) -> "Estimate":
        if np.asarray(getattr(key, "values", None)).dtype == bool:  # a mask that is a Series
            key = by_label(self._labels, key) != 0
        places, labels = self._labels.select(key)
        variance = None if self.path_variance is None else _plain(pick(self.path_variance, places))
        part = Operand(pick(self.replicates, places), labels, self.dof)
        result = _with_settings(part, [self], path_variance=variance, logarithmic=self.logarithmic)
        return self._derive(result, lambda mean: pick(mean, places))

    def _derive(self, result: "Estimate", value_at: Callable[[Floats], Floats]) -> "Estimate":
        """Every estimate made from this one passes through here, so that a subclass can hand on what it adds.

        ``value_at(mean)`` is the mean that the result would have, if this estimate had that one.
        """
        return result

    def apply(self, f: Callable[[Any], Any]) -> "Estimate":
        """Estimate a smooth function of the means.

        Parameters
        ----------
        f : callable
            ``f(mean)`` gives a number or an array; or a dict, Series or DataFrame, which names the outputs.

        Returns
        -------
        Estimate
            Its mean is ``f(mean)``, and its standard error is the jackknife's.

        Examples
        --------
        >>> moments = arqmc.Chain(0.0, lambda x, u, j: u[:, 0], steps=1, final=lambda x: np.c_[x, x**2])
        >>> variance = arqmc.estimate(moments, 1024, rng=1).apply(lambda m: m[1] - m[0] ** 2)
        >>> round(12 * variance.mean, 3)
        1.0
        """
        checks.function("f", f, "means")
        return _noting_cancellation(_derived(arithmetic.user_operation(f, self.mean, self._labels), [self]), [self])

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        if ufunc is np.matmul:
            return self.__array_function__(ufunc, (), inputs, {})
        constants = {place: each for place, each in enumerate(inputs) if not isinstance(each, Estimate)}
        if (operation := arithmetic.ufunc_operation(ufunc, constants, self._labels)) is None:
            return NotImplemented
        sources = [each for each in inputs if isinstance(each, Estimate)]
        result = _derived(operation, sources)
        return result if sources[0] is sources[-1] else _noting_cancellation(result, sources)

    def __array_function__(
        self, function: Callable[..., Any], types: object, args: Sequence[Any], kwargs: dict[str, Any]
    ) -> Any:
        if function in (np.shape, np.ndim, np.size):
            return function(self.mean, *args[1:], **kwargs)
        operation, sources = function_operation(function, args, kwargs, Estimate)
        result = _derived(operation, sources)
        return result if function in PIECEWISE_LINEAR else _noting_cancellation(result, sources)

    __add__, __radd__ = operator(np.add), operator(np.add, reflected=True)
    __sub__, __rsub__ = operator(np.subtract), operator(np.subtract, reflected=True)
    __mul__, __rmul__ = operator(np.multiply), operator(np.multiply, reflected=True)
    __truediv__, __rtruediv__ = operator(np.divide), operator(np.divide, reflected=True)
    __pow__, __rpow__ = operator(np.power), operator(np.power, reflected=True)
    __matmul__, __rmatmul__ = operator(np.matmul), operator(np.matmul, reflected=True)
    __neg__, __pos__, __abs__ = operator(np.negative), operator(np.positive), operator(np.absolute)

    def to_frame(self, confidence_level: float = 0.95) -> "DataFrame":
        """Tabulate the means and their intervals. It needs the ``plot`` extra.

        Parameters
        ----------
        confidence_level : float, optional
            Of the intervals.

        Returns
        -------
        pandas.DataFrame
            ``mean``, ``stderr``, ``low`` and ``high``, in a row for each output, each step, or each pair of them.
        """
        pandas = checks.extra("pandas", "plot", self.to_frame)
        return frame(pandas, self._columns(confidence_level), self._labels)

    def plot(self, ax: "Axes | None" = None, confidence_level: float = 0.95) -> "Axes":
        """Draw curves with their bands, or outputs with their bars. It needs the ``plot`` extra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            By default, those of a new figure.
        confidence_level : float, optional
            Of the bands or bars.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        pyplot = checks.extra("matplotlib.pyplot", "plot", self.plot)
        columns = self._columns(confidence_level)
        if ax is None:
            ax = pyplot.subplots(layout="constrained")[1]
        draw(ax, columns, self._labels, confidence_level)
        return ax

    def _columns(self, confidence_level: float = 0.95) -> Columns:
        return Columns(*map(np.ravel, (self.mean, self.stderr, *self.confidence_interval(confidence_level))))

    def _rows(self) -> list[Row]:
        return mean_rows(self) + run_rows(self)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"points": portable(self.points), "sort": portable(self.sort)}

    # A copy, unlike a pickle, can keep any function.
    def __copy__(self) -> Self:
        return shallow_copy(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = copy.copy(self)
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin


def diagnose(
    result: Estimate, single_paths: Callable[[], Floats] | None = None, certain: ArrayLike = False
) -> str | None:
    """Why the result's error bar may mislead, or None. `doubt` describes the other arguments."""
    if len(result.replicates) == 1:
        return None if result.deterministic else "one replication gives no standard error; use several"
    return doubt(result.replicates, result._labels, result.n or 1, single_paths, certain)


def check_replicates(result: E, single_paths: Callable[[], Floats] | None = None, certain: ArrayLike = False) -> E:
    """The result, after any warning that its replicates call for."""
    if (reason := diagnose(result, single_paths, certain)) is not None:
        warn(reason)
    return result


def mean_rows(result: Estimate, title: str = "mean", most: int = display.MAX_ROWS) -> list[Row]:
    """The means with their intervals; past `most` rows, only the first and the last."""
    columns, labels = np.transpose(result._columns()), result._labels
    places = display.shown_places(len(columns), most)
    texts = display.intervals(columns[places].tolist())
    rows = [Row(labels.describe(place, title), text) for place, text in zip(places, texts, strict=True)]
    if len(places) < len(columns):
        rows.insert(most // 2, Row("...", f"{len(columns) - len(places):,} more, in to_frame()"))
    return rows


def entry_labels(result: Estimate) -> list[str]:
    """What each entry of the flattened mean is printed as."""
    return [result._labels.describe(place) for place in range(result.replicates[0].size)]


def run_rows(result: Estimate, replications: int | None = None) -> list[Row]:
    """What was run."""
    runs = "deterministic" if result.deterministic else f"{replications or len(result.replicates)} replications"
    size = None if result.n is None else f"n = {result.n:,}"
    run = Row("run", ", ".join(filter(None, [METHOD_NAMES.get(result.method or ""), size, runs])))
    parts = [Row(name, str(part)) for name, part in (("points", result.points), ("sort", result.sort)) if part]
    return [run, *parts, *map(Row._make, result._extra_rows)]


def with_rows(result: E, *rows: tuple[str, str]) -> E:
    """A copy that also prints these (label, text) rows, last. An estimate derived from it does not."""
    twin = copy.copy(result)
    # Plain tuples, so that a pickle names no private class.
    vars(twin)["_extra_rows"] = (*result._extra_rows, *map(tuple, rows))
    return twin


def portable(part: Any) -> Any:
    """The part itself, or its description if it cannot be pickled, as a lambda cannot."""
    try:
        pickle.dumps(part)
    except Exception:  # a user's object may raise anything
        return repr(part)
    return part


def _derived(operation: Operation, sources: Sequence[Estimate]) -> Estimate:
    """The estimate that an operation makes of its sources' operands."""

    def value_at(changed: Estimate, mean: Floats) -> Floats:
        means = [np.asarray(mean if each is changed else each.mean, float)[None] for each in sources]
        return operation([Operand(m, each._labels, 1) for m, each in zip(means, sources, strict=True)]).replicates[0]

    result = _with_settings(operation([source._operand for source in sources]), sources)
    for source in dict.fromkeys(sources):
        result = source._derive(result, functools.partial(value_at, source))
    return result


def _with_settings(operand: Operand, sources: Sequence[Estimate], **fields: Any) -> Estimate:
    """The operand as an estimate, with the settings on which its sources agree."""
    replicates, (_, names, along), dof = operand
    for name in SETTINGS:
        if len({str(getattr(source, name)) for source in sources}) == 1:
            fields[name] = getattr(sources[0], name)
    by_step = along is not None and along[0] == "step"
    dof = None if dof == max(1, len(replicates) - 1) else dof
    return Estimate(replicates, names=names, by_step=by_step, along=along, dof=dof, **fields)


def _noting_cancellation(result: Estimate, sources: Sequence[Estimate]) -> Estimate:
    """Two sound means on the same draws may differ only by a rare event."""
    cancels = result.along is None and mostly_equal(result.replicates).any()
    if cancels and not any(mostly_equal(source.replicates).any() for source in sources):
        warn(
            "the replicates of this function are too often equal to trust its standard error, as when few chains "
            "feel a small bump; unless it is constant, take a larger bump or raise n"
        )
    return result


def _plain(value: Any) -> Any:
    return float(value) if np.ndim(value) == 0 else value
