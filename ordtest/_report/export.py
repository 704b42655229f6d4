"""A record as a dictionary that is valid JSON. Keys are only ever added."""

import math
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np

from ordtest._common.arrays import Floats
from ordtest._inference.pvalue import PValue
from ordtest._results.record import Finding, Record


def as_dict(record: Record) -> dict[str, Any]:
    """Everything in the summary, and the fits."""
    main, order, statement = record.main, record.order_test, record.statement
    content = {
        **_test(main.statistic, main.result),
        **_labelled(record.table.index, record.table.columns, record.table.to_numpy()),
        "family": main.family,
        "divergence": main.divergence,
        "alternative": record.alternative,
        "direction": record.direction,
        "order": record.order,
        "conditional": record.conditional and _test(main.statistic, record.conditional),
        "hypotheses": {"null": statement.null, "alternative": statement.alternative},
        "order_test": None if order is None else _test(order.statistic, order.result),
        "weights": record.weights,
        "statistics": [_member(each) for each in record.families],
        "notes": list(record.notes),
        "conclusion": record.conclusion,
    }
    if record.strata:
        content["strata"] = [
            {
                "name": line.name,
                **_test(line.statistic, line.result),
                **_labelled(line.groups, line.levels, line.counts),
                "table": line.counts.astype(np.int64),
            }
            for line in record.strata
        ]
    else:
        content["table"] = record.table.to_numpy()
    if record.params is not None:
        content["fittedvalues"] = record.fitted
        content["params"] = record.params.to_dict()
    if record.odds_ratios is not None:
        content["odds_ratios"] = record.odds_ratios.reset_index().to_dict("records")
    if ranks := record.wilcoxon:
        content["wilcoxon"] = {**_test(ranks.statistic, ranks.result), "z": ranks.z}
    for key, result in (("superiority", record.superiority), ("dominance", record.dominance)):
        if result:
            content[key] = asdict(result)
    if record.cutpoints is not None:
        content["cutpoints"] = record.cutpoints.reset_index().to_dict("records")
    if record.effects is not None:
        content["effects"] = record.effects.to_dict("index")
    if record.design:
        content["design"] = record.design
    if record.scores is not None:
        content["scores"] = record.scores.to_numpy()
    return dict(_plain(content))


def _test(statistic: float, found: PValue) -> dict[str, Any]:
    return {
        "statistic": statistic,
        "pvalue": found.value,
        "pvalue_se": found.se,
        "method": found.method,
    }


def _member(finding: Finding) -> dict[str, Any]:
    names = {"family": finding.family, "divergence": finding.divergence}
    return {**names, **_test(finding.statistic, finding.result)}


def _labelled(groups: Iterable[Any], levels: Iterable[Any], counts: Floats) -> dict[str, Any]:
    return {
        "nobs": int(counts.sum()),
        "groups": [str(label) for label in groups],
        "levels": [str(label) for label in levels],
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
