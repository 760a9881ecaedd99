"""Gaussian processes of one covariate. They modulate a force, or make up a sensor's bias."""
