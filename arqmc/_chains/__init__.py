"""What a user writes: chains in NumPy, Numba and Cython, and the calling of their callbacks."""
