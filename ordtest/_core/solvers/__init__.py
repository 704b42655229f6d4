"""Solvers, from counts to fitted counts, on stacks of shape (tables, rows, columns)."""
