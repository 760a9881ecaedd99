"""The automatic fit: units, starts, hyperparameters and the discrete choices."""
