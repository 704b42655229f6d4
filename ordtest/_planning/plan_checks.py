"""Find faults in a plan whose power can be computed, but would mislead.

`probs` has shape (groups, levels), and `sizes` has each group's sample size. G2 is the
likelihood ratio statistic.
"""

import numpy as np

from ordtest._common.arrays import Floats, Ints, without_empty_lines
from ordtest._common.checks import EXACT_WORK
from ordtest._common.errors import warn
from ordtest._core.exact.choice import is_affordable
from ordtest._core.hypothesis import Hypothesis
from ordtest._core.other_orders import weaker_orders
from ordtest._core.statistics import G2, Statistic, evaluate
from ordtest._core.wilcoxon import rank_trend
from ordtest._inference.settings import Settings

_POPULATION_SUBJECTS = 1e12
# Probabilities obey an order if G2 against it, per subject, is below this rounding error.
_ROUNDING = 1e-10
_TRIALS_TO_CHECK = 40


class Population:
    """The effect that `probs` states, held as the table of a practically infinite trial.

    If the test may go in either direction, the direction with the larger G2 is used.
    """

    def __init__(self, probs: Floats, sizes: Floats | Ints, settings: Settings) -> None:
        joint = np.rint(_POPULATION_SUBJECTS * probs * (sizes / sizes.sum())[:, None])
        self._joint = joint[joint.any(1)][:, joint.any(0)][None]
        self._settings = settings
        self._has_effect = min(self._joint.shape[1:]) > 1 and not np.allclose(
            probs, probs[0], rtol=1e-9, atol=0
        )
        self._hypothesis = max(settings.hypotheses, key=lambda h: self._per_subject(G2, h))

    @property
    def effect(self) -> float:
        """G2 against equality, per subject: n times this is roughly the noncentrality."""
        return self._per_subject(G2, self._hypothesis)

    def wrong_direction(self) -> str | None:
        """A message if the trend in ranks opposes a one-sided alternative; otherwise None."""
        one_sided = self._settings.sides == 1 and self._hypothesis.is_ordered
        if not (one_sided and self._has_effect):
            return None
        if rank_trend([self._joint]) != -self._hypothesis.sign:
            return None
        return (
            "The effect in probs is in the wrong direction for "
            f"alternative={self._settings.alternative!r}. Swap the rows, invert the odds "
            "ratio or change alternative."
        )

    def warn_if_unordered(self, name: str = "probs") -> None:
        """Warn if the test would be powered for an effect that its hypothesis excludes."""
        order, sign = self._hypothesis.order, self._hypothesis.sign
        if self._obeys(self._hypothesis):
            return
        held = [
            each.name for each in weaker_orders(order) if self._obeys(Hypothesis(each, sign))
        ]
        remedy = f"It obeys order={held[0]!r}." if held else _CROSSING
        warn(
            f"The effect in {name} breaks the {order.title}, which the test assumes. A "
            f"rejection would show that the groups differ, not that they are ordered. {remedy}"
        )

    def _obeys(self, hypothesis: Hypothesis) -> bool:
        """Whether the probabilities satisfy this order, in this direction."""
        return self._per_subject(Statistic("order"), hypothesis) <= _ROUNDING

    def _per_subject(self, statistic: Statistic, hypothesis: Hypothesis) -> float:
        """A statistic of the population's table, divided by its number of subjects."""
        if not self._has_effect:
            return 0.0
        return (
            float(evaluate(self._joint, [statistic], hypothesis)[0, 0]) / _POPULATION_SUBJECTS
        )


_CROSSING = (
    "A later group falls behind at some cut of the scale, so no weaker order holds either: "
    "check the probabilities."
)


def would_refuse(settings: Settings, probs: Floats, sizes: Ints) -> bool:
    """Whether a tenth or more of such trials are beyond the exact method's work budget."""
    trials = np.random.default_rng(0).multinomial(sizes, probs, (_TRIALS_TO_CHECK, len(sizes)))
    statistic = settings.statistic.canonical
    found = [
        (value, table, hypothesis)
        for hypothesis in settings.hypotheses
        for _, stack in without_empty_lines(trials.astype(float))
        for value, table in zip(evaluate(stack, [statistic], hypothesis)[0], stack, strict=True)
        if value > 0
    ]
    if not found:
        return False
    # The work grows with the statistic, so the trial at its top decile decides.
    found.sort(key=lambda each: each[0], reverse=True)
    value, table, hypothesis = found[min(_TRIALS_TO_CHECK // 10, len(found) - 1)]
    return not is_affordable(table, statistic, value, hypothesis, EXACT_WORK)


def warn_if_refused(settings: Settings, probs: Floats, sizes: Ints) -> None:
    """Warn if `fit` would refuse the trial that was planned."""
    if settings.method == "exact" and would_refuse(settings, probs, sizes):
        warn(
            f"With groups of {', '.join(f'{n:,}' for n in sizes)}, fit would refuse many or "
            'all such trials as beyond the work budget of method="exact". Plan and analyse '
            'with method="monte-carlo", which holds its level and has nearly this power.'
        )
