"""One effect common to all strata, allowing for covariates, clusters and weights."""
