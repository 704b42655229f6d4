"""Power, sample size and comparisons of statistics, on top of the core."""
