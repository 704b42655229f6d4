"""The estimator and its results, which tie the stages together."""
