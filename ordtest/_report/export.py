"""A record for programs: as valid JSON, whose keys are only ever added, or as a frame."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ordtest._common.arrays import Floats
from ordtest._common.text import label_text
from ordtest._inference.pvalue import PValue
from ordtest._report.record import Finding, Record

_DIRECTIONS = {1: "later", -1: "earlier"}
_INTERVAL, _PVALUES = ["estimate", "lower", "upper"], ["pvalue", "pvalue_adjusted"]
_COLUMNS = ["kind", *_INTERVAL, "statistic", *_PVALUES, "method"]


def as_dict(record: Record) -> dict[str, Any]:
    """Everything in the summary, and the fits."""
    main, details, statement = record.main, record.details, record.statement
    order, verdict, scale = details.order_test, record.verdict, record.scale
    content = {
        "verdict": verdict.name,
        "conclusion": record.conclusion,
        **_test(main.statistic, main.result),
        **_labelled(record.table.index, record.table.columns, record.table.to_numpy()),
        "alpha": record.alpha,
        "best": str(scale.levels[-1 if scale.best > 0 else 0]) if scale.best else None,
        "missing": (
            np.zeros(len(record.table)) if record.missing is None else record.missing
        ).astype(np.int64),
        "family": main.family,
        "divergence": main.divergence,
        "alternative": record.settings.alternative,
        "direction": record.direction,
        "order": record.settings.order.name,
        "directions": {
            _DIRECTIONS[sign]: {
                "pvalue": found.value,
                "method": found.method,
                "level": verdict.level(sign),
                "shown": verdict.shows(sign),
            }
            for sign, found in verdict.towards.items()
        },
        "conditional": record.conditional and _test(main.statistic, record.conditional),
        "hypotheses": {"null": statement.null, "alternative": statement.alternative},
        "order_test": None if order is None else _test(order.statistic, order.result),
        "weights": record.distribution and record.distribution.weights,
        "statistics": [_member(each) for each in details.families],
        "notes": list(record.notes),
    }
    return dict(_plain(content | _details(record) | _effects(record) | _trial(record)))


def _details(record: Record) -> dict[str, Any]:
    details = record.details
    content: dict[str, Any] = {}
    if details.strata:
        content["strata"] = [
            {
                "name": line.name,
                **_test(line.statistic, line.result),
                **_labelled(line.groups, line.levels, line.counts),
                "table": line.counts.astype(np.int64),
            }
            for line in details.strata
        ]
    else:
        content["table"] = record.table.to_numpy()
    if details.params is not None:
        content["fittedvalues"] = details.fitted
        content["params"] = details.params.to_dict()
    if details.odds_ratios is not None:
        content["odds_ratios"] = details.odds_ratios.reset_index().to_dict("records")
    if ranks := details.wilcoxon:
        content["wilcoxon"] = {**_test(ranks.statistic, ranks.result), "z": ranks.z}
    if details.design:
        content["design"], content["expect"] = details.design, record.settings.expect
    if details.scores is not None:
        content["scores"] = details.scores.to_numpy()
    return content


def _trial(record: Record) -> dict[str, Any]:
    """The margins, subgroups, imputations and comparisons, of which most records have none."""
    pooled = record.imputations
    content = {
        "margins": [
            {"group": x.name, "margin": x.margin, "pvalue": x.pvalue, "bound": x.bound}
            for x in record.margins
        ],
        "subgroups": [
            {
                "variable": str(line.variable),
                "value": str(line.value),
                "nobs": line.nobs,
                **dict(zip(("odds_ratio", "lower", "upper"), line.odds_ratio, strict=True)),
                "statistic_interaction": line.statistic,
                "pvalue_interaction": line.pvalue,
            }
            for line in record.details.subgroups
        ],
        "imputations": pooled
        and {
            "number": pooled.number,
            "fraction_missing_information": pooled.missing_information,
            "imputed": pooled.imputed,
        },
        "comparisons": {str(x.table.index[1]): as_dict(x) for x in record.details.comparisons},
    }
    return {key: value for key, value in content.items() if value}


def _effects(record: Record) -> dict[str, Any]:
    if (frame := record.versus_control) is not None:
        lines = [
            {
                "group": str(arm.label),
                **line,
                "pvalues_of_verdict": [pvalue for pvalue, _ in arm.basis],
                "common_odds_ratio": dict(zip(_INTERVAL, arm.odds_ratio, strict=True)),
            }
            for arm, line in zip(record.arms, frame.to_dict("records"), strict=True)
        ]
        return {"versus_control": lines}
    if (two := record.two_groups) is None:
        return {}
    content: dict[str, Any] = {"superiority": two.superiority}
    if two.cutpoints is not None and two.effects is not None:
        content["dominance"] = two.dominance
        content["cutpoints"] = two.cutpoints.reset_index().to_dict("records")
        content["effects"] = two.effects.to_dict("index")
    if two.odds_ratio_test:
        content["odds_ratio_test"] = dict(
            zip(("statistic", "pvalue"), two.odds_ratio_test, strict=True)
        )
    return content


def as_frame(record: Record) -> pd.DataFrame:
    """A row per test and effect, with the same columns for every kind of results."""
    main, details = record.main, record.details
    tests = {"equality": _test(main.statistic, main.result)}
    if record.conditional:
        tests["conditional"] = _test(main.statistic, record.conditional)
    for sign, found in record.verdict.towards.items():
        tests[_DIRECTIONS[sign]] = _test(math.nan, found)
    for name, test in (("order", details.order_test), ("wilcoxon", details.wilcoxon)):
        if test:
            tests[name] = _test(test.statistic, test.result)
    content, effects = _effects(record), {}
    if dominance := content.get("dominance"):
        tests[f"dominance[{dominance['direction']}]"] = {**dominance, "method": "asymptotic"}
        effects = content["effects"]
        effects["common_odds_ratio"] |= {**content["odds_ratio_test"], "method": "asymptotic"}
    for line in content.get("cutpoints", ()):
        effects[f"difference[{line['cut']}]"] = {**line, "estimate": line["difference"]}
        limits = (line[f"odds_ratio{end}"] for end in ("", "_lower", "_upper"))
        effects[f"odds_ratio[{line['cut']}]"] = dict(zip(_INTERVAL, limits, strict=True))
    for line in content.get("versus_control", ()):
        tests[f"versus_control[{line['group']}]"] = {key: line[key] for key in _PVALUES}
        limits = (line[key] for key in ("win_odds", "lower", "upper"))
        effects[f"win_odds[{line['group']}]"] = dict(zip(_INTERVAL, limits, strict=True))
    for line in content.get("versus_control", ()):
        effects[f"common_odds_ratio[{line['group']}]"] = line["common_odds_ratio"]
    for each in details.subgroups:
        interaction = PValue(each.pvalue, "asymptotic")
        tests[f"interaction[{each.variable}]"] = _test(each.statistic, interaction)
        name = f"common_odds_ratio[{each.variable}={label_text(each.value)}]"
        effects[name] = dict(zip(_INTERVAL, each.odds_ratio, strict=True))
    rows = [{**line, "kind": "test"} for line in tests.values()]
    rows += [{**line, "kind": "effect"} for line in effects.values()]
    return pd.DataFrame(rows, pd.Index([*tests, *effects], name="term"), _COLUMNS)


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
        "nobs": round(counts.sum()),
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
