"""The call that fits, the `Fit` that it returns, and the two ways to make many: in parallel and as a backtest."""
