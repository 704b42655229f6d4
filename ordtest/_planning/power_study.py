"""Compare the type I error and power of many statistics, as Martín et al. (2014) do."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import logit

from ordtest._common.arrays import Floats
from ordtest._common.checks import check_probability
from ordtest._common.progress import showing
from ordtest._core.divergence import as_divergences, divergence_label
from ordtest._core.statistics import G2, WILCOXON, X2, both_families
from ordtest._inference.settings import check_settings
from ordtest._planning.plan_checks import Population
from ordtest._planning.probabilities import as_distributions, as_probs, as_sizes
from ordtest._planning.rejection_rates import Rates, rejection_rates
from ordtest._planning.rejection_rule import rules_for
from ordtest._planning.study_plot import DALE_BOUND, plot_study

_REFERENCES = {"efficiency_g2": G2, "efficiency_x2": X2}


class PowerStudy:
    """The outcome of `power_study`.

    Attributes
    ----------
    table : pandas.DataFrame
        Type I error (the column ``size``), power and efficiencies, with one row per effect
        and statistic.
    exact : bool
        Whether all possible tables were enumerated, not simulated.
    """

    def __init__(self, table: pd.DataFrame, nobs: tuple[int, ...], alpha: float) -> None:
        self._table, self._nobs, self._alpha = table, nobs, alpha

    @property
    def table(self) -> pd.DataFrame:
        """One row per effect and statistic.

        The columns are ``effect``, ``statistic`` (T, S or W), ``divergence``, ``size`` (the
        type I error), ``power``, ``dale`` (whether the type I error meets Dale's criterion),
        ``efficiency_g2`` and ``efficiency_x2``. Simulated figures each have a column ending
        in ``_se``.
        """
        return self._table.copy()

    @property
    def exact(self) -> bool:
        """Whether all possible tables were enumerated, not simulated."""
        return "power_se" not in self._table

    def plot(self, ax: Any = None) -> Any:
        """Plot type I error with Dale's band, power and both efficiencies against lambda.

        Parameters
        ----------
        ax : array of matplotlib.axes.Axes of shape (4, 2), optional
            Where to draw; by default, a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plot_study(self._table, self._nobs, self._alpha, ax)

    def __repr__(self) -> str:
        how = "enumerated" if self.exact else "simulated"
        return f"PowerStudy(nobs={self._nobs}, alpha={self._alpha}, {how})\n{self._table}"


def power_study(
    probs: ArrayLike | Mapping[Any, ArrayLike],
    nobs: Any,
    *,
    null_probs: ArrayLike | None = None,
    divergences: Iterable[Any] | None = None,
    alpha: float = 0.05,
    alternative: str = "increasing",
    method: str = "asymptotic",
    n_resamples: int = 9999,
    n_sim: int | None = None,
    rng: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> PowerStudy:
    """Compare the T and S families and Wilcoxon's test on one design.

    A statistic's efficiency is its gain divided by that of G2 or X2, minus 1, where the gain
    is the power minus the type I error. Dale's criterion asks that the logit of the type I
    error be within 0.35 of the logit of `alpha`. Wilcoxon's test is included for two groups
    only.

    Parameters
    ----------
    probs : array_like or mapping
        One row of outcome probabilities per group, or several such effects by name.
    nobs : int or sequence of int
        The sample size of each group.
    null_probs : array_like, optional
        The distribution under which type I errors are found; by default, each effect's
        groups pooled.
    divergences : iterable, optional
        Values of lambda, names or `PhiDivergence` objects; by default the paper's nine.
    alpha : float, default 0.05
        The nominal level.
    alternative, method, n_resamples, rng
        As in `LROrderTest`.
    n_sim, n_jobs, progress
        As in `LROrderTest.power`.

    Returns
    -------
    PowerStudy

    References
    ----------
    Martín, N., Mata, R. and Pardo, L. (2014). Comparing two treatments in terms of the
    likelihood ratio order. arXiv:1402.6574.

    Examples
    --------
    >>> from ordtest import power_study
    >>> probs = [[0.4, 0.3, 0.3], [0.2, 0.3, 0.5]]
    >>> study = power_study(probs, (20, 4), null_probs=[1 / 3] * 3, divergences=[0, 1])
    >>> study.table[["statistic", "divergence", "size", "dale"]].round(4)
      statistic  divergence    size   dale
    0         T         0.0  0.0760  False
    1         T         1.0  0.0463   True
    2         S         0.0  0.0760  False
    3         S         1.0  0.0443   True
    4         W         NaN  0.0523   True
    """
    settings = check_settings(
        alternative=alternative, method=method, n_resamples=n_resamples, rng=rng, simulates=True
    )
    effects = _effects(probs)
    shape = next(iter(effects.values())).shape
    sizes = as_sizes(nobs, next(iter(probs.values())) if isinstance(probs, Mapping) else probs)
    shown = both_families(as_divergences(divergences))
    if shape[0] == 2:
        shown.append(WILCOXON)
    # G2 and X2 come first, since the joint rejection rates are with the first two statistics.
    statistics = list(dict.fromkeys([*_REFERENCES.values(), *(s.canonical for s in shown)]))
    rows = [statistics.index(each.canonical) for each in shown]
    nulls = [
        _null_probs(sizes @ effect / sizes.sum() if null_probs is None else null_probs, shape)
        for effect in effects.values()
    ]
    # Effects often share a null distribution, whose rates are then found once.
    scenarios, places = np.unique([*effects.values(), *nulls], axis=0, return_inverse=True)
    rules = rules_for(settings, statistics, check_probability("alpha", alpha))
    for name, effect in effects.items():
        where = f"probs[{name!r}]" if isinstance(probs, Mapping) else "probs"
        Population(effect, sizes, settings).warn_if_unordered(where)
    with showing(progress):
        found = rejection_rates(rules, list(scenarios), sizes, settings.seed, n_sim, n_jobs)
    labels = {
        "statistic": [each.family for each in shown],
        "divergence": [
            np.nan if s == WILCOXON else divergence_label(s.divergence) for s in shown
        ],
    }
    parts = []
    for name, effect, null in zip(effects, *places.reshape(2, -1), strict=True):
        figures = {
            key: each[rows] for key, each in _figures(found, effect, null, alpha).items()
        }
        parts.append(pd.DataFrame({"effect": [name] * len(shown), **labels, **figures}))
    return PowerStudy(pd.concat(parts, ignore_index=True), tuple(sizes.tolist()), alpha)


def _effects(probs: Any) -> dict[Any, Floats]:
    """Check one matrix of probabilities or a mapping of them, and return them by name."""
    if not isinstance(probs, Mapping):
        return {"effect": as_probs("probs", probs)}
    effects = {name: as_probs(f"probs[{name!r}]", each) for name, each in probs.items()}
    if len({each.shape for each in effects.values()}) != 1:
        raise ValueError(
            "probs needs one or more effects, all with the same groups and levels."
        )
    return effects


def _null_probs(values: Any, shape: tuple[int, ...]) -> Floats:
    """Check the null distribution, and give it the `shape` (groups, levels)."""
    probs = as_distributions("null_probs", values)
    if probs.shape not in (shape, shape[1:]):
        raise ValueError(f"null_probs needs one probability for each of {shape[1]} levels.")
    return np.broadcast_to(probs, shape)


def _figures(found: Rates, effect: int, null: int, alpha: float) -> dict[str, Any]:
    """The study's numeric columns for one effect, each with a value for every statistic.

    `effect` and `null` number the scenarios of `found` that give the power and the type I
    error.
    """
    size, power = found.rates[null], found.rates[effect]
    figures = {
        "size": size,
        "power": power,
        "dale": np.abs(logit(size) - logit(alpha)) <= DALE_BOUND,
    }
    errors = {"size_se": found.se[null], "power_se": found.se[effect]}
    gain = power - size
    for r, name in enumerate(_REFERENCES):
        base = gain[r] if abs(gain[r]) > 1e-12 else np.nan
        ratio = gain / base
        figures[name] = ratio - 1
        if found.joint is not None and found.n_sim:
            # By the delta method, the ratio's error is that of the mean of A - ratio * B, over
            # `base`. A and B indicate rejection by this statistic and by the reference, in the
            # same table. The effect's trials and the null's are independent, so variances add.
            rates, joint = (found.rates[[effect, null]], found.joint[[effect, null], :, r])
            squares = rates - 2 * ratio * joint + ratio**2 * rates[:, [r]]
            variance = (squares - (rates - ratio * rates[:, [r]]) ** 2).sum(0)
            errors[f"{name}_se"] = np.sqrt(np.maximum(variance, 0) / found.n_sim) / abs(base)
    return figures if found.n_sim is None else figures | errors
