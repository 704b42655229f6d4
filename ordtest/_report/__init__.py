"""Summaries, dictionaries, plots and pages. They take a `Record`, and compute no test."""
