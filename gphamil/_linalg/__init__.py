"""Cholesky factors: banded with a dense border, dense, and pivoted."""
