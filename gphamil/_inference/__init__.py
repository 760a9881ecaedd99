"""Estimates of the model at given hyperparameters: 2-step, MAP, Laplace, evidence and NUTS."""
