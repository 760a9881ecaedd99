"""Kernels and monomials in closed form, for NumPy or JAX."""
