"""Symplectic solvers, roll-outs of posterior draws, and their bands."""
