"""The chi-bar-squared distribution and its weights."""
