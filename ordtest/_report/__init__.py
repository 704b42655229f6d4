"""Stage 6: summaries, dictionaries and plots of results."""
