"""A trial's whole results section: imputations and subgroups, from the rows to the report."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from ordtest import AdjustedOrderTest
from tests.benchmarks.inputs import COVARIATES, RNG, protocol_rows
from tests.benchmarks.timing import Job

SUBGROUPS = [f"kind_{i}" for i in range(6)]


def imputed_rows(copies):
    """The protocol's trial with six subgroup variables, and 10% of its outcomes redrawn."""
    data = protocol_rows()
    for i, name in enumerate(SUBGROUPS):
        data[name] = RNG.integers(2 + i % 2, size=len(data))
    is_missing = RNG.random(len(data)) < 0.1
    redrawn = (
        np.where(is_missing, RNG.permutation(data.outcome), data.outcome) for _ in range(copies)
    )
    return pd.concat(data.assign(outcome=each, copy=m) for m, each in enumerate(redrawn, 1))


def results_section(data):
    res = AdjustedOrderTest(alternative="either", expect="shift").fit_data(
        data,
        group="arm",
        outcome="outcome",
        strata="site",
        covariates=COVARIATES[:3],
        subgroups=SUBGROUPS,
        imputation="copy",
        worst=0,
    )
    with tempfile.TemporaryDirectory() as folder:
        res.report(Path(folder, "page.html"))
    return res


def missing_information():
    found = results_section(imputed_rows(20)).to_dict()["imputations"]
    share = found["fraction_missing_information"]
    return f"{share:.0%} of the information is missing, with 10% redrawn"


RESULTS_SECTION = Job(
    "The protocol's trial with 20 imputations and six subgroup variables, to the report",
    500,
    results_section,
    lambda: [imputed_rows(20) for _ in range(4)],
    missing_information,
)
