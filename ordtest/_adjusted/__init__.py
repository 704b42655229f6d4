"""The score test of an effect common to all strata, given covariates, clusters and weights.

Read `design.py` for the data, `columns.py` for the outcome's residuals, `score.py` for the
score and its covariance, and `score_cone.py` for the statistic. `permutations.py` gives the
permutation distribution, and `normality.py` says when it is needed.
"""
