"""Exact p-values for two groups or two levels, given both margins."""
