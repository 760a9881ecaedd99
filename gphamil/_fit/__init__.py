"""`fit` and what it returns: the fit, its forecasts, its checks and its words, in the user's units."""
