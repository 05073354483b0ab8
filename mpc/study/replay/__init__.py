"""One closed loop over the series, and its baselines."""
