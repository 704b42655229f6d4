"""The mathematics. Start at `paper.py`; the other files serve it or extend it."""
