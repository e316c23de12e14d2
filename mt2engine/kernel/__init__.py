"""Plain numbers → M_T2. Needs NumPy and Numba only."""
