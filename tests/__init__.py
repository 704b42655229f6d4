"""Tests, which compare the package with independent answers."""
