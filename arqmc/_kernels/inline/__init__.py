"""Inline functions that several kernels share."""
