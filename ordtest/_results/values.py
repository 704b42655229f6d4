"""Small, read-only results."""

from dataclasses import dataclass, field

from ordtest._core.chibar import ChiBarSquared


@dataclass(frozen=True)
class OrderTestResult:
    """The test of the order, as the null hypothesis, against no restriction.

    Attributes
    ----------
    statistic : float
        The distance from the data to the nearest table that obeys the order.
    pvalue : float
        Small if the data contradict the order. A large one does not show that it holds.
    pvalue_se : float
        Its standard error; 0 unless something was simulated.
    method : str
        ``"asymptotic"``, or ``"monte-carlo"`` where that would not hold its level.
    distribution : ChiBarSquared
        The large-sample null distribution, calibrated at independence.
    """

    statistic: float
    pvalue: float
    pvalue_se: float
    method: str
    distribution: ChiBarSquared = field(repr=False, compare=False)


@dataclass(frozen=True)
class WilcoxonResult:
    """Wilcoxon's mid-rank test, or its form for a design.

    Attributes
    ----------
    statistic : float
        W, the sum of the first group's mid-ranks. With strata alone each is over its
        stratum's n + 1, as in van Elteren's test. Under any other design it is the sum of
        that group's rank residuals.
    z : float
        W in standard units: negative when the second group is at later levels.
    pvalue : float
        The p-value, for the fit's alternative.
    pvalue_se : float
        Its standard error; 0 unless the method is Monte Carlo.
    method : str
        The method that gave the p-value.
    """

    statistic: float
    z: float
    pvalue: float
    pvalue_se: float
    method: str


@dataclass(frozen=True)
class SuperiorityResult:
    """The chance that a subject of the second group is at a later level, with ties as half.

    Attributes
    ----------
    estimate : float
        The estimate. It is 0.5 for groups that are alike.
    lower, upper : float
        The confidence limits.
    se : float
        Brunner and Munzel's standard error, NaN for a group of one; or an adjusted one.
    """

    estimate: float
    lower: float
    upper: float
    se: float


@dataclass(frozen=True)
class DominanceResult:
    """The test that the second group lies in `direction` at every cut, give or take a margin.

    Attributes
    ----------
    pvalue : float
        The largest of the cuts' one-sided p-values; doubled unless the fit was one-sided.
    cut : str
        The weakest cut, as `cutpoints` labels it.
    bound : float
        The least margin that alpha would show. If negative, the lead shown at every cut.
    statistic : float
        The weakest cut's z.
    margin : float
        The margin that was tested.
    direction : str
        Towards later levels (``"increasing"``) or earlier ones (``"decreasing"``). It is
        that of `best`, if the fit was given one, and otherwise the test's.
    """

    pvalue: float
    cut: str
    bound: float
    statistic: float
    margin: float
    direction: str
