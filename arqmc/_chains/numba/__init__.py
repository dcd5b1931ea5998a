"""Chains written for one state at a time. `compiler`, `dicts` and `quantiles` import Numba, and so are loaded late."""

from .chain import NumbaChain

__all__ = ["NumbaChain"]
