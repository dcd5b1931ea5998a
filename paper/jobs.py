"""An experiment's jobs, and their random streams."""

import dataclasses
import hashlib
import re
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

import arqmc

from .settings import Settings

LARGE = 17  # from this k on, each size is a job of its own, so that a kill loses little and a cluster can spread them

# From a label, such as a size, to a generator that no other label, job or seed shares.
Streams: TypeAlias = Callable[[int], np.random.Generator]
Arrays: TypeAlias = dict[str, ArrayLike]
Function = TypeVar("Function", bound=Callable[..., Arrays])


def job_name(*parts: object) -> str:
    return "_".join(re.sub(r"[^\w.+-]+", "-", str(part)) for part in parts)


@dataclass(frozen=True)
class Job:
    """Calls ``function(streams, **parameters)``, which returns the arrays to store."""

    document: str
    name: str
    function: Callable[..., Arrays]
    parameters: dict[str, Any]
    part: str = ""

    @property
    def path(self) -> str:
        return f"{self.document}/runs/{self.name}{self.part}.npz"

    @property
    def label(self) -> str:
        return f"{self.document}/{self.name}{self.part}"

    @property
    def least_k(self) -> int:
        """log2 of its smallest n, which jobs give as `ks`, `k` or `top`."""
        return min(self.parameters.get("ks") or [self.parameters.get("k", self.parameters.get("top", 0))])

    @property
    def is_rounded(self) -> bool:
        return getattr(self.function, "is_rounded", False)

    def parts(self) -> "list[Job]":
        """A job with sizes `ks` gives a row for each, so it can be cut up. The streams stay the same."""
        ks = self.parameters.get("ks", [])
        groups = {"": [k for k in ks if k < LARGE]} | {f".k{k}": [k] for k in ks if k >= LARGE}
        return [
            dataclasses.replace(self, parameters={**self.parameters, "ks": group}, part=part)
            for part, group in groups.items()
            if group
        ] or [self]

    def run(self, seed: int) -> Arrays:
        whole = dataclasses.replace(self, part="")
        name = int.from_bytes(hashlib.sha256(whole.path.encode()).digest()[:16], "little")
        return self.function(lambda label: np.random.default_rng([name, label, seed]), **self.parameters)


def to_rounding(function: Function) -> Function:
    """Marks an experiment whose last bits depend on NumPy's own functions, which vary with version and processor."""
    vars(function)["is_rounded"] = True
    return function


def job(function: Callable[..., Arrays], document: str, /, *name: object, **parameters: Any) -> Job:
    return Job(document, job_name(*name), function, parameters)


def sweep(streams: Streams, labels: Iterable[int], run: Callable[[int, np.random.Generator], arqmc.Estimate]) -> Arrays:
    """An estimate for each label, most often k = log2 n. Replicates have shape (labels, m, outputs)."""
    rows = []
    for label in labels:
        start = time.process_time()
        result = run(label, streams(label))
        rows.append(
            {
                "k": label,
                "n": result.n,
                "replicates": result.replicates.reshape(len(result.replicates), -1),
                "work": result.work,
                "t1": getattr(result, "t1", None) or 0,
                "seconds": time.process_time() - start,
                "setting": f"{result.method}, {result.points}, {result.sort}",
            }
        )
    return {field: np.array([row[field] for row in rows]) for field in rows[0]}


def as_reference(result: arqmc.Estimate) -> Arrays:
    """What a Monte Carlo run says about one path."""
    return {
        "replicates": result.replicates,
        "path_variance": np.atleast_1d(result.path_variance),
        "work": result.work or 0,
    }


def monte_carlo(streams: Streams, chain: arqmc.BaseChain, k: int, m: int) -> Arrays:
    return as_reference(arqmc.estimate(chain, 2**k, method="mc", replications=m, rng=streams(0), workers=1))


def reference(document: str, *name: object, chain: arqmc.BaseChain, settings: Settings) -> Job:
    sizes = settings.sizes("reference")
    return job(monte_carlo, document, *name, "reference", chain=chain, k=sizes.ks[-1], m=sizes.m)
