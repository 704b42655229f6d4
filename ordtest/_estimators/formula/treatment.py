"""The doubt that a formula's first term, which is tested, is not the treatment.

The rules and their thresholds are our own. They only warn, and `group=` settles the matter.
"""

import pandas as pd

from ordtest._estimators.formula.evaluation import Evaluated
from ordtest._validation import vocabulary as words
from ordtest._validation.counts import Remarks

# CDISC adds P for planned, A for actual and N for numeric, as in TRTPN.
_GROUP_NAMES = words.Words(rf"(({words.GROUPS.pattern})[ap]?n? ?)+")
_MOST_ARMS = 12
# Arms are seldom allocated more unevenly than 2 to 1; this leaves room for chance.
_MOST_UNEVEN = 3
_FEWEST_SCORES = 5
_CLEAR = 2


def doubt_first_term(terms: dict[str, Evaluated], remarks: Remarks) -> None:
    """Warn if a later term looks like the treatment, and the first does not."""
    (first, tested), *later = terms.items()
    if not later or _signs(first, tested) >= _CLEAR:
        return
    # Most covariates are told from arms by their first rows, without counting them all.
    arms = {
        code: term
        for code, term in later
        if term.values.ndim == 1
        and term.values.iloc[:1000].nunique() <= _MOST_ARMS
        and 1 < term.values.nunique() <= _MOST_ARMS
    }
    if not arms:
        return
    best = max(arms, key=lambda code: (_signs(code, arms[code]), _is_even(arms[code].values)))
    is_like_arms = _signs(best, arms[best]) > 0 or _is_even(arms[best].values)
    is_misplaced = not _signs(first, tested) and _is_a_score(tested.values) and is_like_arms
    if _signs(best, arms[best]) >= _CLEAR or is_misplaced:
        remarks.doubt(
            f"The formula's first term, {first!r}, was tested as the group, but {best!r} looks "
            f"more like the treatment. To test that, give group={best!r}; if {first!r} is "
            f"meant, say so with group={first!r}."
        )


def _signs(code: str, term: Evaluated) -> int:
    """Points for looking like a treatment.

    Two for a name such as arm, one for a name such as age_group, and two for a label such
    as Placebo.
    """
    names = term.sources or [code]
    points = _CLEAR if any(map(_GROUP_NAMES.name, names)) else 0
    points = points or int(any(map(_GROUP_NAMES.occur_in, names)))
    if term.values.dtype.kind == "O":
        labels = term.values.drop_duplicates().iloc[: _MOST_ARMS + 1]
        points += _CLEAR * any(map(words.SURE_CONTROLS.name, labels))
    return points


def _is_even(values: pd.Series) -> bool:
    """Whether the values are about equally common, as the arms of a trial are."""
    sizes = values.value_counts()
    return bool(sizes.max() <= _MOST_UNEVEN * sizes[sizes > 0].min())


def _is_a_score(values: pd.Series) -> bool:
    """Whether the values are like a baseline measurement: numbers, many, and some rare."""
    if values.dtype.kind not in "iuf" or (count := values.nunique()) < _FEWEST_SCORES:
        return False
    return count > _MOST_ARMS or not _is_even(values)
