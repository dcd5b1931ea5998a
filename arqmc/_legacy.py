"""What released versions had and the library no longer needs: members of its classes, and names that pickles hold."""

import sys
from collections.abc import Iterable
from types import ModuleType

import numpy as np

import arqmc

from ._engine.plan import resolve
from ._support.callbacks import as_rows
from ._support.checks import Floats


class Monomials:
    axes: list[int]
    centre: Floats
    scale: Floats
    terms: list[tuple[int, ...]]

    def __call__(self, x: Floats) -> Floats:
        z = (x[self.axes] - self.centre) / self.scale
        return np.array([np.prod(z[list(term)], axis=0) for term in self.terms])


class Fit:
    features: Monomials
    weights: Floats

    def __call__(self, x: Floats) -> Floats:
        return np.einsum("t,tn->n", self.weights, self.features(x))


class RemainingCost:
    """The key of a stored learned sort: a polynomial for each step."""

    fits: list[Fit]

    def __call__(self, x: Floats, j: int) -> Floats:
        return self.fits[min(max(j, 1), len(self.fits)) - 1](as_rows(x))


def _alias(old_name: str, contents: Iterable[object]) -> None:
    module = sys.modules[f"arqmc.{old_name}"] = ModuleType(f"arqmc.{old_name}")
    vars(module).update({item.__name__: item for item in contents if hasattr(item, "__name__")})


_exports = [vars(arqmc).get(name) for name in arqmc.__all__]
for _name in (
    "_chain", "_compare", "_estimate", "_filter", "_learned_sort", "_numba", "_regression", "_result", "_splitting",
    "_steady_state", "_stopping", "_windows",
):  # fmt: skip
    _alias(_name, [*_exports, Monomials, Fit, RemainingCost])
for _name in ("baseline", "avx2", "avx512"):
    _alias(f"_kernels.inversion_{_name}", vars(arqmc.inversion).values())


# These members are internal, but were released under public names, and so stay.
for _kind, _name, _member in (
    (arqmc.BaseChain, "x0_is_given", True),
    (arqmc.BaseChain, "preferences", lambda self, n: resolve(self)[1]._asdict()),
    (arqmc.BaseChain, "revised", lambda self, error: self),
    (arqmc.BaseChain, "for_totals", lambda self: self),
    (arqmc.Initial, "central", lambda self: self.rows(np.full((2, self.d), 0.5))[:, 0].reshape(self.shape)),
    (arqmc.points.PointSet, "doubles_a_point", lambda self, request: self._doubles_per_point(request)),
    (arqmc.sorts.Sort, "resonates_with_nets", False),
):
    if callable(_member):
        _member.__doc__ = ":meta private:"
    setattr(_kind, _name, _member)
