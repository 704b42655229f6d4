"""Numbers and names as a report shows them."""

import math

from ordtest._null.pvalues import PValue
from ordtest._statistics.divergence import divergence_label
from ordtest._statistics.families import G2, X2, Statistic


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


def power_name(statistic: Statistic) -> str:
    """A divergence's lambda, or the name of its function."""
    label = divergence_label(statistic.divergence)
    return label if isinstance(label, str) else Number(f"{label:.4g}")


def statistic_name(statistic: Statistic) -> str:
    """The usual name of a statistic, or its family and divergence."""
    if known := {G2: "G2", X2: "X2"}.get(statistic.canonical):
        return known
    return f"{statistic.family}({power_name(statistic)})"


def method_name(result: PValue) -> str:
    """How a p-value was found, with any simulation error."""
    details = [f"{result.draws:,} draws"] * bool(result.draws)
    details += [f"se {number(result.se)}"] * bool(result.se)
    return ", ".join([result.method, *details])
