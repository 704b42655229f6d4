"""Summaries, dictionaries and plots. They take plain records, and compute no test."""
