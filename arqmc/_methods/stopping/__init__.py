"""Optimal stopping by least-squares dynamic programming (Dion and L'Ecuyer 2010)."""
