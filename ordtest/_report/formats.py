"""Numbers and names as a report shows them."""

import math

from ordtest._inference.pvalue import PValue
from ordtest._report.record import Finding


class Number(str):
    """A formatted number. Every other cell of a table is text, and is guarded as such."""

    __slots__ = ()


def number(value: float, digits: int = 4) -> Number:
    """Fixed decimals, or an exponent where they would hide the size."""
    if math.isnan(value):
        return Number("n/a")
    if value == 0:
        return Number("0")
    plain = 1e-3 <= abs(value) < 1e7
    return Number(f"{value:.{digits}f}" if plain else f"{value:.{1 if abs(value) < 1 else 3}e}")


def whole(value: float) -> Number:
    """A count."""
    return Number(int(value))


def probability(value: float) -> Number:
    """A p-value, which never reads as 0."""
    return Number("<1e-300") if value < 1e-300 else number(value)


def tail(statistic: float, result: PValue) -> Number:
    """A test's p-value; none for an infinite statistic, unless it is conditional."""
    meaningless = math.isinf(statistic) and result.method == "asymptotic"
    return probability(math.nan if meaningless else result.value)


def method_name(result: PValue) -> str:
    """How a p-value was found, with any simulation error."""
    parts = [result.method]
    if result.draws:
        parts.append(f"{result.draws:,} draws")
    if result.se:
        parts.append(f"se {number(result.se)}")
    return ", ".join(parts)


def headline(test: Finding) -> str:
    """A test's result in one line."""
    pvalue = tail(test.statistic, test.result)
    relation = "" if pvalue.startswith("<") else "= "
    return (
        f"{test.name} = {number(test.statistic, 2)}, p {relation}{pvalue} "
        f"({test.result.method})"
    )


def confidence(alpha: float) -> str:
    """The confidence of an interval, as a percentage."""
    return f"{100 * (1 - alpha):.6g}%"
