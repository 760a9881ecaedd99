"""The trajectory as a Gaussian process in time."""
