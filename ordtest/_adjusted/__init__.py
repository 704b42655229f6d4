"""The score of one effect common to all strata, given covariates, clusters and weights."""
