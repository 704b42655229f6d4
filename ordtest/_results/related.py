"""Tests related to a fit: under the other orders, and on its first few groups."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pandas as pd

from ordtest._common.errors import warn
from ordtest._common.progress import tracked
from ordtest._core.hypothesis import Order
from ordtest._core.other_orders import ORDERS, weaker_orders
from ordtest._core.statistics import G2
from ordtest._inference.equality import EqualityTest
from ordtest._inference.pvalue import is_significant
from ordtest._results import notes
from ordtest._validation.counts import quoted


def _under(test: EqualityTest, order: Order) -> EqualityTest:
    if order == test.hypothesis.order and test.procedure.statistic.canonical == G2:
        return test
    hypothesis = replace(test.hypothesis, order=order)
    return test.variant(hypothesis=hypothesis, statistic=G2, tables=test.tables)


def weaker_pvalues(test: EqualityTest) -> dict[str, float]:
    """The order test's p-value for each weaker order that differs here, by title."""
    if test.tables.shape[2] == 2:
        return {}
    weaker = weaker_orders(test.hypothesis.order)
    return {order.title: _under(test, order).order[1].value for order in weaker}


def compare_orders(test: EqualityTest, alpha: float) -> pd.DataFrame:
    """See `LROrderResults.compare_orders`."""
    notes.require_order(test.hypothesis)
    lines = []
    for order in tracked(ORDERS.values(), len(ORDERS), "order"):
        each = _under(test, order)
        if conditional := each.overruled(alpha):
            warn(notes.overruled(f"the {order.title}", each.main.value, conditional, alpha))
        lines.append([each.statistic, each.main.value, each.order[0], each.order[1].value])
    columns = ["statistic", "pvalue", "order_statistic", "order_pvalue"]
    return pd.DataFrame(lines, pd.Index(list(ORDERS), name="order"), columns)


def _steps(test: EqualityTest) -> Iterator[EqualityTest]:
    """The tests of all groups, then of all but the last, and so on down to two."""
    yield test
    for groups in range(test.tables.shape[1] - 1, 1, -1):
        yield test.variant(
            hypothesis=test.hypothesis,
            statistic=test.procedure.statistic,
            tables=test.tables[:, :groups],
        )


def rejections(test: EqualityTest, alpha: float) -> int:
    """How many of the last groups `step_down` rejects, without the tests past those."""
    found = ((each.overruled(alpha) or each.main).value for each in _steps(test))
    return len(list(takewhile(lambda pvalue: is_significant(pvalue, alpha), found)))


def step_down(test: EqualityTest, groups: pd.Index, alpha: float) -> pd.DataFrame:
    """See `LROrderResults.step_down`."""
    statistics, pvalues, replaced = [], [], []
    count = len(groups) - 1
    for label, each in zip(groups[:0:-1], tracked(_steps(test), count, "group"), strict=False):
        conditional = each.overruled(alpha)
        statistics.append(each.statistic)
        pvalues.append((conditional or each.main).value)
        if conditional:
            replaced.append(label)
    if replaced:
        warn(
            f"The data are sparse, and the asymptotic p-value for {quoted(replaced)} is "
            "significant where the conditional one is not. To hold the familywise error, "
            'step_down gives the conditional one there. Use method="auto" for all of them.'
        )
    adjusted = np.maximum.accumulate(pvalues) if pvalues else np.zeros(0)
    columns = {
        "statistic": statistics[::-1],
        "pvalue": pvalues[::-1],
        "pvalue_adjusted": adjusted[::-1],
        "reject": is_significant(adjusted[::-1], alpha),
    }
    return pd.DataFrame(columns, groups[1:].copy())
