"""Draws of one model with its hyperparameters, from Laplace or NUTS, and their export to ArviZ."""
