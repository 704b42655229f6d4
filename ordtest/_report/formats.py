"""Numbers and names as a report shows them."""

import math
from collections.abc import Sequence

from ordtest._inference.pvalue import PValue
from ordtest._report.record import Finding, Interval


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
    return Number(round(value))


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


def percent_digits(shares: Sequence[float]) -> int:
    """The decimals that percentages need, so that the smallest above 0 does not read as 0."""
    least = min((100 * abs(share) for share in shares if abs(share) > 1e-9), default=1)
    return 0 if least >= 0.95 else min(math.ceil(-math.log10(least)), 4)


def percent(share: float, digits: int | None = None) -> str:
    """A share as a percentage, which by default reads as 0% or 100% only if it is."""
    digits = percent_digits([share, 1 - share]) if digits is None else digits
    return f"{100 * share + 0.0:.{digits}f}%"


def points(difference: float, digits: int | None = None) -> str:
    """A difference of shares in percentage points, by default reading as 0 only if it is."""
    digits = percent_digits([difference]) if digits is None else digits
    return f"{100 * round(difference, 9) + 0.0:.{digits}f}"


def ratio_limits(figures: Interval) -> tuple[Number, Number]:
    """A ratio and its interval, with digits enough to tell each limit's side of 1."""
    estimate, lower, upper = figures
    digits = 3 if any(round(limit, 2) == 1 for limit in (lower, upper)) else 2

    def text(value: float) -> str:
        if math.isinf(value):
            return "infinity"
        if 0 < value < 0.1:
            return f"{value:.2g}"
        return f"{value:.0f}" if 100 <= value < 1e7 else number(value, digits)

    limits = "n/a" if math.isnan(lower) else f"{text(lower)} to {text(upper)}"
    return Number(text(estimate)), Number(limits)
