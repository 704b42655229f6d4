"""What all results have: the test's figures, the verdict, the effects and the reports."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import FrozenInstanceError, asdict
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

import ordtest
from ordtest._common.checks import check_margin, check_probability
from ordtest._common.errors import warn
from ordtest._core.chibar import ChiBarSquared
from ordtest._core.hypothesis import DIRECTIONS
from ordtest._inference.one_sided import OneSidedTest
from ordtest._inference.settings import SIGNS
from ordtest._inference.verdict import USUAL_ALPHA, Verdict, VerdictName, judge
from ordtest._report import export, null_plot, page, summary
from ordtest._report.canvas import OFF_SCREEN
from ordtest._report.cut_plot import plot_cutpoints
from ordtest._report.estimands import estimands
from ordtest._report.record import Details, Finding, RankFinding, Record, TwoGroups
from ordtest._report.tables import Summary
from ordtest._report.words import Scale, Statement, state
from ordtest._results import notes
from ordtest._results.comparison import Pair, pairs_with_control, versus_control
from ordtest._results.conclusion import Conclusion
from ordtest._results.values import DominanceResult, SuperiorityResult, WilcoxonResult
from ordtest._validation.counts import Grid, Remarks, quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DRAWS_TO_PLOT = 9999


class NeedsTwoGroups(ValueError, AttributeError):
    """As an AttributeError too, it lets `hasattr` and debuggers pass over a property."""


class Results(ABC):
    """A finished test under the user's labels. Costly further parts come on first use."""

    _test: OneSidedTest
    _grid: Grid
    _remarks: Remarks
    _verdict: Verdict

    def __init__(
        self, test: OneSidedTest, verdict: Verdict, grid: Grid, remarks: Remarks
    ) -> None:
        for doubt in notes.doubts_about(test, grid, verdict):
            remarks.doubt(doubt)
        self._hold(_test=test, _grid=grid, _remarks=remarks, _verdict=verdict)

    def _hold(self, **values: Any) -> None:
        vars(self).update(values)

    def __setattr__(self, name: str, value: Any) -> None:
        raise FrozenInstanceError(f"Results are read-only; cannot set {name!r}.")

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError(f"Results are read-only; cannot delete {name!r}.")

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(statistic={self.statistic:.5g}, "
            f"pvalue={self.pvalue:.3g}, method={self.method!r}, nobs={self.nobs})"
        )

    @property
    def verdict(self) -> VerdictName:
        """What the data show at 5%, from a one-sided test in each direction.

        For two groups it is ``"later"``, ``"earlier"`` or ``"mixed"`` if the second is shown
        to lie that way somewhere on the scale. It is ``"different"`` if equality is rejected
        and no direction is shown, and otherwise ``"not shown"``. With more groups it is one
        of the last two: see `versus_control`. Knowing the best end changes it in one case
        only: with ``expect="shift"``, harm is also tested without expecting a shift.
        """
        return self._verdict.name

    @cached_property
    def conclusion(self) -> str:
        """The verdict, its size and its limits, in about sixty words."""
        return " ".join(
            Conclusion(self._test, self._grid, self._verdict, self._pairs).sentences()
        )

    @property
    def statistic(self) -> float:
        """The statistic that the estimator asked for."""
        return self._test.statistic

    @property
    def pvalue(self) -> float:
        """Its p-value, under the hypothesis that all groups have one distribution."""
        return self._test.pvalue.value

    @property
    def pvalue_se(self) -> float:
        """The p-value's standard error: 0 unless something was simulated."""
        return self._test.pvalue.se

    @property
    def method(self) -> str:
        """The method really used: "asymptotic", "exact" or "monte-carlo"."""
        return self._test.pvalue.method

    @property
    def alternative(self) -> str:
        """The estimator's `alternative`."""
        return self._test.settings.alternative

    @property
    def direction(self) -> str | None:
        """The direction tested: "increasing" or "decreasing"; None if two-sided.

        With ``alternative="either"`` it is the one with the smaller p-value, and every
        p-value against equality is twice that direction's. For what is shown, see `verdict`.
        """
        return DIRECTIONS.get(self._test.sign)

    @property
    def nobs(self) -> int:
        """The number of subjects analysed."""
        return int(self._grid.values.sum())

    @property
    def distribution(self) -> ChiBarSquared:
        """The large-sample null distribution in one direction, whatever the method."""
        return self._test.distribution

    @property
    def weights(self) -> pd.Series:
        """The weights of `distribution`, by degrees of freedom from 0."""
        weights = self.distribution.weights
        return pd.Series(weights, pd.RangeIndex(len(weights), name="df"), name="weight")

    @property
    def notes(self) -> list[str]:
        """Sentences on whatever was dropped, is doubtful or was approximated."""
        return self._notes(USUAL_ALPHA)

    def cutpoints(self, alpha: float = 0.05) -> pd.DataFrame:
        """Two groups' difference and odds ratio at every cut between neighbouring levels.

        It does not depend on `alternative`. With strata or covariates, the differences
        are adjusted for them, and the odds ratios are those of the adjusted shares.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals of all cuts hold together with confidence ``1 - alpha``.

        Returns
        -------
        pandas.DataFrame
            A row per cut: ``first`` and ``second`` (each group's share above it),
            ``difference`` (second minus first) with ``lower`` and ``upper``, and
            ``odds_ratio`` with ``odds_ratio_lower`` and ``odds_ratio_upper``.
        """
        return self._estimated("cutpoints").cutpoints(check_probability("alpha", alpha))

    def dominance(self, margin: float = 0, alpha: float = 0.05) -> DominanceResult:
        """Test that the second of two groups is nearer one end of the scale at every cut.

        That end is `best` if the fit was given one, and otherwise the tested direction's.
        A rejection holds for any rising scores, which rejecting equality does not show.
        Unless the fit was one-sided, the p-value is doubled.

        Parameters
        ----------
        margin : float, default 0
            Test instead that it nowhere falls short by this share or more, such as 0.05.
            This needs `best` or a one-sided `alternative`, and warns otherwise.
        alpha : float, default 0.05
            The level for the result's `bound`.

        Returns
        -------
        DominanceResult
        """
        alpha = check_probability("alpha", alpha)
        found = self._dominance(self._estimated("dominance"), check_margin(margin), alpha)
        if (unreached := self._grid.unreached) and found.pvalue <= alpha:
            warn(
                f"Nobody is at {quoted(unreached)}, so the cuts there were not tested, and "
                "dominance is shown for the others only."
            )
        return found

    def superiority(self, alpha: float = 0.05) -> SuperiorityResult:
        """P(a subject of the second of two groups is at a later level) + P(tie) / 2.

        It depends on neither `alternative` nor `best`. The interval is on the logit scale,
        and is widened where a group has few subjects away from one level.

        Parameters
        ----------
        alpha : float, default 0.05
            The interval has confidence ``1 - alpha``.

        Returns
        -------
        SuperiorityResult
        """
        return self._estimated("superiority").superiority(check_probability("alpha", alpha))

    def effects(self, alpha: float = 0.05) -> pd.DataFrame:
        """Effect sizes of two groups. Each is larger when the second is at later levels.

        That is so whatever `best` is: put the worst level first for "larger is better".

        Parameters
        ----------
        alpha : float, default 0.05
            Each interval has confidence ``1 - alpha``.

        Returns
        -------
        pandas.DataFrame
            ``estimate``, ``lower`` and ``upper`` for ``superiority``, ``win_odds``,
            ``net_benefit`` and the ``common_odds_ratio`` of the proportional odds model.
            That last is conditional on any strata and covariates, where the others are
            averaged over them. If it cannot be estimated it is NaN, and `notes` says why.
        """
        return self._estimated("effects").effects(check_probability("alpha", alpha))

    def versus_control(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each later group against the first, from those two groups alone.

        It assumes no order among the groups, and uses the fit's settings and design.

        Parameters
        ----------
        alpha : float, default 0.05
            The familywise error of the verdicts, and of the intervals.

        Returns
        -------
        pandas.DataFrame
            A row per group after the first: ``pvalue`` (the conditional one, where sparse
            data deny the asymptotic one), Holm's ``pvalue_adjusted``, the ``verdict`` after
            that adjustment, and ``win_odds`` with Bonferroni's ``lower`` and ``upper``.

        Examples
        --------
        >>> from ordtest import LROrderTest, datasets
        >>> LROrderTest().fit(datasets.load_trauma()).versus_control()["verdict"].tolist()
        ['not shown', 'later', 'later']
        """
        alpha = check_probability("alpha", alpha)
        for doubt in dict.fromkeys(pair.doubt for pair in self._pairs if pair.doubt):
            warn(doubt)
        return versus_control(self._pairs, self._grid.rows, alpha)

    def summary(self, alpha: float = 0.05, *, margin: float = 0) -> Summary:
        """The conclusion, hypotheses, tests, effect sizes and notes, as tables.

        Parameters
        ----------
        alpha : float, default 0.05
            The level of the verdict and of the intervals.
        margin : float, default 0
            The margin of the dominance test.

        Returns
        -------
        Summary
            It prints as text, and has `as_html`, `as_latex` and `as_csv`.
        """
        return summary.summarise(self._record(alpha, margin))

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The summary's tests and effects as one tidy table.

        Parameters
        ----------
        alpha : float, default 0.05
            The level of the intervals.

        Returns
        -------
        pandas.DataFrame
            A row per test and effect, indexed by ``term``. All kinds of results give the
            columns ``kind``, ``estimate``, ``lower``, ``upper``, ``statistic``, ``pvalue``,
            ``pvalue_adjusted`` and ``method``, with NaN where one does not apply.

        Examples
        --------
        >>> from ordtest import LROrderTest, datasets
        >>> frame = LROrderTest().fit(datasets.load_ulcer()).summary_frame()
        >>> frame.loc[["win_odds"], ["estimate", "lower", "upper"]].round(2)
                  estimate  lower  upper
        term
        win_odds      1.95   1.09    3.5
        """
        return export.as_frame(self._record(alpha, 0))

    def to_dict(self, alpha: float = 0.05, *, margin: float = 0) -> dict[str, Any]:
        """The results as valid JSON content. Later releases only add keys.

        Parameters
        ----------
        alpha, margin : float
            As in `summary`.

        Returns
        -------
        dict
            Built-in types only: NaN is None, and infinity is ``"inf"``.
        """
        return export.as_dict(self._record(alpha, margin))

    def report(
        self, path: str | PathLike[str], *, alpha: float = 0.05, margin: float = 0
    ) -> None:
        """Write one self-contained HTML page: verdict, figures, tables and methods.

        Parameters
        ----------
        path : str or path
            The file to write, or to overwrite.
        alpha, margin : float
            As in `summary`.
        """
        with page.ONE_AT_A_TIME:
            record = self._record(alpha, margin)
            figures = {"The outcome by group": self.plot(OFF_SCREEN)}
            if (
                (two := record.two_groups)
                and two.cutpoints is not None
                and two.effects is not None
            ):
                drawn = plot_cutpoints(
                    two.cutpoints, two.effects, self._grid.rows, self._scale, alpha, OFF_SCREEN
                )
                figures["The effect at each cut of the scale"] = drawn
            page.write_page(path, record, figures, ordtest.__version__)

    @abstractmethod
    def plot(self, ax: Any = None) -> Figure:
        """Plot the outcome by group."""

    def plot_cutpoints(self, ax: Any = None) -> Figure:
        """Plot `cutpoints`. Odds ratios that stray from the common one deny proportional odds.

        Parameters
        ----------
        ax : pair of matplotlib.axes.Axes, optional
            Where to draw; by default, a new figure. A single axes gets the odds ratios alone.

        Returns
        -------
        matplotlib.figure.Figure
        """
        cuts, effects = self.cutpoints(), self._pairs[0].effects(USUAL_ALPHA)
        return plot_cutpoints(cuts, effects, self._grid.rows, self._scale, USUAL_ALPHA, ax)

    def plot_null(self, ax: Any = None) -> Figure:
        """Plot the null distribution with the observed statistic.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        test, resamples = self._test, None
        if self.method != "asymptotic" and self.distribution.weights[0] < 1:
            draws = test.pvalue.draws or test.settings.n_resamples
            resamples = test.resamples(min(draws, _MOST_DRAWS_TO_PLOT))
        return null_plot.plot_null(self._main, self.distribution, resamples, ax)

    @abstractmethod
    def _details(self, alpha: float) -> Details:
        """The parts of a report that this kind of results has."""

    @abstractmethod
    def _method_notes(self, alpha: float) -> Sequence[str]:
        """Notes on how this kind of test went."""

    @property
    def _main(self) -> Finding:
        return Finding(self._test.name, self.statistic, self._test.pvalue)

    @property
    def _scale(self) -> Scale:
        return Scale(self._grid.columns, self._grid.best)

    @property
    def _statement(self) -> Statement:
        test = self._test
        stratified = test.design is not None and test.design.strata > 1
        return state(test.settings, test.sign, self._grid.rows, self._scale, stratified)

    @cached_property
    def _pairs(self) -> list[Pair]:
        return pairs_with_control(self._test, self._grid)

    def _require_two(self, name: str) -> None:
        if (groups := len(self._grid.rows)) != 2:
            raise NeedsTwoGroups(
                f"{name} applies to two groups only; this table has {groups}. "
                "Pick two with row_order, or see versus_control()."
            )

    def _estimated(self, name: str) -> Pair:
        self._require_two(name)
        if doubt := self._pairs[0].doubt:
            warn(doubt)
        return self._pairs[0]

    def _dominance(self, pair: Pair, margin: float, alpha: float) -> DominanceResult:
        found = pair.dominance(margin, alpha)
        if margin and not (self._grid.best or self._verdict.planned):
            warn(notes.chosen_margin(self._scale.end(SIGNS[found.direction][0])))
        return found

    def _notes(self, alpha: float) -> list[str]:
        found = list(self._remarks.notes)
        if min(self._grid.values.shape) < 2:
            return [*found, notes.ONE_LEVEL if len(self._grid.rows) > 1 else notes.ONE_GROUP]
        found += notes.approximations(self._test.pvalue, self._test.settings.sides)
        found += self._method_notes(alpha)
        if self._test.design is not None:
            found += [pair.doubt for pair in self._pairs]
            found += [self._pairs[0].odds_note] if len(self._pairs) == 1 else []
        return [note for note in dict.fromkeys(found) if note]

    def _other_way(self, trend: float) -> list[str]:
        """A note on a trend against the plan, unless that is shown and so warned of."""
        planned = self._verdict.planned
        is_unsaid = planned * trend < -1e-9 and not self._verdict.shows(-planned)
        return [notes.other_way(planned)] if is_unsaid else []

    def _two_groups(self, alpha: float, margin: float) -> TwoGroups | None:
        if len(self._pairs) != 1 or not (pair := self._pairs[0]).is_compared:
            return None
        superiority = asdict(pair.superiority(alpha))
        if len(self._grid.columns) < 2:
            return TwoGroups(superiority, None, None, None, {})
        dominance = asdict(self._dominance(pair, margin, alpha))
        cuts, effects = pair.cutpoints(alpha), pair.effects(alpha)
        return TwoGroups(superiority, cuts, dominance, effects, estimands(self._test.design))

    def _record(self, alpha: float, margin: float) -> Record:
        alpha, margin = check_probability("alpha", alpha), check_margin(margin)
        test, grid, pairs = self._test, self._grid, self._pairs
        verdict, details = judge(test, alpha, grid.best), self._details(alpha)
        sentences = Conclusion(test, grid, verdict, pairs, margin).sentences()
        return Record(
            settings=test.settings,
            direction=self.direction,
            statement=self._statement,
            table=grid.frame(),
            scale=self._scale,
            missing=np.zeros(len(grid.rows)) if grid.missing is None else grid.missing,
            main=self._main,
            conditional=test.conditional_pvalue,
            distribution=self.distribution,
            verdict=verdict,
            headline=sentences[0],
            conclusion=" ".join(sentences),
            warnings=self._remarks.doubts,
            notes=list(dict.fromkeys([*self._notes(alpha), *details.notes])),
            two_groups=self._two_groups(alpha, margin),
            versus_control=versus_control(pairs, grid.rows, alpha) if pairs[1:] else None,
            details=details,
        )


def public_ranks(found: RankFinding) -> WilcoxonResult:
    """A rank test as users get it."""
    result = found.result
    return WilcoxonResult(found.statistic, found.z, result.value, result.se, result.method)
