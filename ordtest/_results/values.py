"""Small, read-only results."""

from dataclasses import dataclass, field

from ordtest._core.chibar import ChiBarSquared


@dataclass(frozen=True)
class OrderTestResult:
    """The test of the order, as the null hypothesis, against no restriction."""

    statistic: float
    """The distance from the data to the nearest table that obeys the order."""
    pvalue: float
    """Small if the data contradict the order. A large one does not show that it holds."""
    pvalue_se: float
    """Its standard error; 0 unless something was simulated."""
    method: str
    """``"asymptotic"``, or ``"monte-carlo"`` where that would not hold its level."""
    distribution: ChiBarSquared = field(repr=False, compare=False)
    """The large-sample null distribution, calibrated at independence."""


@dataclass(frozen=True)
class WilcoxonResult:
    """Wilcoxon's mid-rank test, or van Elteren's stratified form of it."""

    statistic: float
    """W, the sum of the first group's mid-ranks; for van Elteren's, each over n + 1."""
    z: float
    """W in standard units: negative when the second group is higher."""
    pvalue: float
    """The p-value, for the fit's alternative."""
    pvalue_se: float
    """Its standard error; 0 unless the method is Monte Carlo."""
    method: str
    """The method that gave the p-value."""


@dataclass(frozen=True)
class SuperiorityResult:
    """The chance that a subject of the second group is higher, with ties as half."""

    estimate: float
    """The estimate."""
    lower: float
    """The lower confidence limit."""
    upper: float
    """The upper confidence limit."""
    se: float
    """Brunner and Munzel's standard error, NaN for a group of one; or an adjusted one."""


@dataclass(frozen=True)
class DominanceResult:
    """The test that the second group is ahead at every cut, or nowhere far behind."""

    pvalue: float
    """The largest of the cuts' one-sided p-values; doubled if the data chose `direction`."""
    cut: str
    """The weakest cut, as `cutpoints` labels it."""
    bound: float
    """The least margin that alpha would show. If negative, the lead shown at every cut."""
    statistic: float
    """The weakest cut's z."""
    margin: float
    """The margin that was tested."""
    direction: str
    """Whether "ahead" means at later levels ("increasing") or at earlier ones."""
