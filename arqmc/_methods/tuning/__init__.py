"""Sorts, points and arrangements of the draws that a pilot run finds best."""
