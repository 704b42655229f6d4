"""The estimators: check the settings and the data, run the test, and warn."""
