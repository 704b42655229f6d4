"""The paper's method, in `paper.py`, and the extensions that stand beside it."""
