"""Errors, limits and helpers that every stage may use."""
