"""Chains given by a transition matrix."""

from .chain import FiniteChain

__all__ = ["FiniteChain"]
