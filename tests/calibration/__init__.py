"""The calibration study: run it with python -m tests.calibration."""
