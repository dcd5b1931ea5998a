"""Estimates: their statistics, their warnings and their display."""
