"""Part of a design: some of its rows, or some of its levels."""

from dataclasses import replace

import numpy as np

from ordtest._adjusted.design import Design
from ordtest._common.arrays import Bools, Ints


def with_rows(design: Design, rows: Bools | Ints) -> Design:
    """These rows alone. Strata and clusters get new codes, but groups and levels do not."""
    return replace(
        design,
        group=design.group[rows],
        level=design.level[rows],
        stratum=_renumbered(design.stratum[rows]),
        count=design.count[rows],
        covariates=design.covariates[rows],
        cluster=None if design.cluster is None else _renumbered(design.cluster[rows]),
        weight=None if design.weight is None else design.weight[rows],
    )


def with_levels(design: Design, kept: Bools) -> Design:
    """The same rows, without some levels that none of them has."""
    shape = design.shape[0], int(kept.sum())
    return replace(design, shape=shape, level=(kept.cumsum() - 1)[design.level])


def _renumbered(codes: Ints) -> Ints:
    """The codes from 0 without a gap, in the same order."""
    return (np.bincount(codes) > 0).cumsum()[codes] - 1
