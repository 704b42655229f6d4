"""A test from end to end: its settings, its choice of method and its p-values."""
