"""State and check a trial's design: outcome probabilities and group sizes."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ordtest._common.arrays import Floats, Ints
from ordtest._common.checks import check_count, check_shape, check_subjects
from ordtest._common.errors import warn
from ordtest._core.tuning import MAX_RECURSION_LEVELS
from ordtest._validation.counts import Remarks
from ordtest._validation.label_doubts import doubt_order
from ordtest._validation.margins import is_total_name

_SUM_TOLERANCE = 1e-6


def proportional_odds(control: ArrayLike, odds_ratio: ArrayLike) -> Floats:
    """Outcome probabilities for a trial, from the control group's and an odds ratio.

    Parameters
    ----------
    control : array_like
        The control group's probability of each level, in order.
    odds_ratio : float or sequence of float
        The factor on the odds of being above any level. Over 1, it moves subjects to
        later levels. A sequence gives one further group each, all against the control.

    Returns
    -------
    numpy.ndarray
        One row per group, the control first: the `probs` of `LROrderTest.power`.

    References
    ----------
    McCullagh, P. (1980). Regression models for ordinal data. *Journal of the Royal
    Statistical Society B* 42.

    Examples
    --------
    >>> from ordtest import proportional_odds
    >>> proportional_odds([0.5, 0.25, 0.25], 3)
    array([[0.5 , 0.25, 0.25],
           [0.25, 0.25, 0.5 ]])
    """
    base = as_distributions("control", control)
    if base.ndim != 1:
        raise ValueError("control must be one row of probabilities.")
    ratios = _as_floats("odds_ratio", odds_ratio).reshape(-1, 1)
    if not ratios.size or not ((ratios > 0) & (ratios < np.inf)).all():
        raise ValueError(f"odds_ratio must be positive and finite; got {odds_ratio!r}.")
    # With A the control's probability of a level or any later one, a group with the odds
    # ratio r has r A / scale for it, where scale = 1 - A + r A.
    above = np.append(base[::-1].cumsum()[::-1], 0)
    scale = np.append(0, base.cumsum()) + ratios * above
    # The difference of neighbouring cumulative probabilities, simplified so nothing cancels.
    return np.vstack([base, ratios * base / (scale[:, :-1] * scale[:, 1:])])


def _as_floats(name: str, values: Any) -> Floats:
    """Convert the argument `name` to an array, or raise an error that names it."""
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must hold numbers, in rows of one length.") from None


def as_distributions(name: str, values: Any) -> Floats:
    """Check one row of probabilities, or several, and rescale each to sum to exactly 1."""
    probs = _as_floats(name, values)
    if isinstance(values, pd.DataFrame | pd.Series):
        _check_labels(name, values.axes)
    if probs.ndim not in (1, 2) or probs.shape[-1] < 2:
        raise ValueError(f"{name} needs a probability for each of two or more levels.")
    if not (probs >= 0).all():
        raise ValueError(f"{name} must not hold negative or missing probabilities.")
    sums = probs.sum(-1, keepdims=True)
    if (wrong := np.flatnonzero(np.abs(sums - 1) > _SUM_TOLERANCE)).size:
        which = f"row {wrong[0]} of {name}" if probs.ndim == 2 else name
        raise ValueError(
            f"Probabilities must sum to 1, but {which} sums to {sums.flat[wrong[0]]:.7g}. "
            "Divide counts, percentages or rounded values by their sum."
        )
    return probs / sums


def _check_labels(name: str, axes: list[pd.Index]) -> None:
    """Check the labels of probabilities that came from pandas, as from a normalised crosstab.

    Raise for a missing label or a row of totals. Warn if the labels' order looks accidental,
    such as alphabetical.
    """
    if any(labels.to_frame().isna().any(axis=None) for labels in axes):
        raise ValueError(f"{name} has a missing (NaN) label. Drop it, and rescale the rest.")
    if len(axes) == 2 and any(map(is_total_name, axes[0])):
        raise ValueError(
            f"{name} has a row of totals. Give one row per group, without margins."
        )
    remarks = Remarks()
    for axis, labels in enumerate(axes, 2 - len(axes)):
        doubt_order(labels, axis, remarks, remedy=f"Arrange {name}, and pass it as an array.")
    for note in remarks.notes:
        warn(note)


def as_probs(name: str, values: Any) -> Floats:
    """Check one row of probabilities per group."""
    probs = as_distributions(name, values)
    if probs.ndim != 2 or len(probs) < 2:
        raise ValueError(
            f"{name} needs one row of probabilities for each of two or more groups. "
            "proportional_odds builds it from a control group and an odds ratio."
        )
    if max(probs.shape) > MAX_RECURSION_LEVELS:
        raise ValueError(
            f"Planning is limited to {MAX_RECURSION_LEVELS} levels or groups. Merge "
            "neighbouring levels."
        )
    check_shape(*probs.shape)
    return probs


def as_sizes(nobs: Any, probs: Any) -> Ints:
    """Check the group sizes for the user's `probs`: one for all groups, or one each."""
    groups = len(probs)
    labelled = isinstance(nobs, pd.Series) and isinstance(probs, pd.DataFrame)
    if labelled and set(nobs.index) == set(probs.index):
        nobs = nobs.loc[probs.index]
    sizes = list(nobs) if np.iterable(nobs) else [nobs] * groups
    if len(sizes) != groups:
        raise ValueError(f"nobs needs one size for each of {groups} groups; got {len(sizes)}.")
    sizes = [check_count("Each size in nobs", size) for size in sizes]
    check_subjects(sum(sizes))
    return np.array(sizes, dtype=np.int64)


def as_allocation(ratio: Any, groups: int) -> Floats:
    """Check the relative group sizes, and scale the smallest to 1."""
    sizes = _as_floats("ratio", ratio)
    if sizes.ndim == 0:
        sizes = np.array([1] + [sizes] * (groups - 1))
    if sizes.shape != (groups,) or not ((sizes > 0) & (sizes < np.inf)).all():
        raise ValueError(
            f"ratio must be a positive number, or one for each of {groups} groups; "
            f"got {ratio!r}."
        )
    return sizes / sizes.min()
