"""Designs straight from arrays, for testing the numerical code."""

import numpy as np

from ordtest._adjusted.design import Design


def design(group, level, stratum=None, covariates=None, cluster=None, weight=None):
    rows, level = len(group), np.asarray(level, int)
    return Design(
        (2, level.max() + 1),
        np.asarray(group, int),
        level,
        np.zeros(rows, int) if stratum is None else np.asarray(stratum),
        np.ones(rows),
        np.zeros((rows, 0)) if covariates is None else np.reshape(covariates, (rows, -1)),
        cluster,
        weight,
    )
