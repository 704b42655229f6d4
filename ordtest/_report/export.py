"""Results as dictionaries that are valid JSON."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from ordtest._null.pvalues import PValue
from ordtest._report.summary import WITHIN_STRATA, hypotheses, stratum_name
from ordtest._results.analysis import Analysis
from ordtest._results.table import TableAnalysis
from ordtest._statistics.divergence import divergence_label
from ordtest._statistics.families import WILCOXON


def table_dict(res: TableAnalysis) -> dict[str, Any]:
    """Everything in the summary of one table, and its fits."""
    content = {
        **_shared(res, ""),
        "table": res.table.to_numpy(),
        "fittedvalues": res._restricted,
        "params": res.params.to_dict(),
        "odds_ratios": res.odds_ratios().reset_index().to_dict("records"),
    }
    if res._has_two_groups:
        content["wilcoxon"] = asdict(res._wilcoxon(res._side))
        content["superiority"] = asdict(res.superiority())
    return dict(_plain(content))


def strata_dict(res: Analysis, strata: dict[Any, TableAnalysis]) -> dict[str, Any]:
    """Everything in the summary of a stratified test, and each stratum's counts."""
    lines = [
        {
            "name": stratum_name(name),
            **_headline(each, each._by(res.method)),
            "table": each.table.to_numpy(),
        }
        for name, each in strata.items()
    ]
    return dict(_plain({**_shared(res, WITHIN_STRATA), "strata": lines}))


def _headline(res: Analysis, found: PValue) -> dict[str, Any]:
    return {
        "statistic": res.statistic,
        "pvalue": found.value,
        "pvalue_se": found.se,
        "method": found.method,
        "nobs": res.nobs,
        "groups": [str(label) for label in res._grid.rows],
        "levels": [str(label) for label in res._grid.columns],
    }


def _shared(res: Analysis, scope: str) -> dict[str, Any]:
    own, order = res._procedure.statistic, None
    if res.alternative != "two-sided":
        order = {key: value for key, value in vars(res._order).items() if key != "distribution"}
    return {
        **_headline(res, res._main),
        "family": own.family,
        "divergence": divergence_label(own.divergence),
        "alternative": res.alternative,
        "hypotheses": dict(zip(("null", "alternative"), hypotheses(res, scope), strict=True)),
        "order_test": order,
        "weights": res.distribution.weights,
        "statistics": [
            {
                "family": each.family,
                "divergence": divergence_label(each.divergence),
                "statistic": value,
                "pvalue": result.value,
                "pvalue_se": result.se,
                "method": result.method,
            }
            for each, (value, result) in res._side.items()
            if each != WILCOXON
        ],
        "notes": res.notes + res._side_notes,
    }


def _plain(value: Any) -> Any:
    """Built-in types only. JSON has no NaN or infinity: they become None and "inf"."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
