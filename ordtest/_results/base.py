"""What the results of any one test have: its figures, the verdict and the effects."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from ordtest._common.checks import check_margin, check_probability
from ordtest._common.errors import warn
from ordtest._core.chibar import ChiBarSquared
from ordtest._core.hypothesis import DIRECTIONS
from ordtest._inference.one_sided import OneSidedTest
from ordtest._inference.settings import SIGNS
from ordtest._inference.verdict import USUAL_ALPHA, Verdict, VerdictName, judge
from ordtest._report import forest_plot, null_plot, plots
from ordtest._report.canvas import OFF_SCREEN
from ordtest._report.cut_plot import plot_cutpoints
from ordtest._report.estimands import estimands
from ordtest._report.page import Figures
from ordtest._report.record import Details, Finding, Imputations, RankFinding, Record, TwoGroups
from ordtest._report.words import Scale, Statement, group_names, state
from ordtest._results import families, notes
from ordtest._results.arms_conclusion import ArmsConclusion, trend_sentences
from ordtest._results.comparison import Pair, pairs_with_control
from ordtest._results.conclusion import TwoGroupConclusion, limits
from ordtest._results.reporting import Reporting
from ordtest._results.values import DominanceResult, SuperiorityResult, WilcoxonResult
from ordtest._validation.counts import Grid, Remarks, quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DRAWS_TO_PLOT = 9999


class NeedsTwoGroups(ValueError, AttributeError):
    """Raised by a member that needs two groups.

    It is an AttributeError too, so that `hasattr` and debuggers pass over such a property.
    """


class Results(Reporting):
    """A finished test under the user's labels. Its costly parts are computed on first use."""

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

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(statistic={self.statistic:.5g}, "
            f"pvalue={self.pvalue:.3g}, method={self.method!r}, nobs={self.nobs})"
        )

    @property
    def verdict(self) -> VerdictName:
        """What the data show at 5%, from a one-sided test in each direction.

        For two groups it is ``"later"`` or ``"earlier"`` if the second is shown to lie that
        way on some part of the scale, and ``"mixed"`` if both are shown, on different parts.
        It is ``"different"`` if equality is rejected and no direction is shown, and otherwise
        ``"not shown"``. With more groups it is one of the last two: see `versus_control`.

        An adjusted test with ``expect="shift"`` favours an effect along the whole scale, and
        could miss harm at one end. So if the best end is known, harm is also tested without
        that expectation, at 2.5%. This makes a false verdict of harm slightly more likely,
        and leaves that of benefit as it was.
        """
        return self._verdict.name

    @cached_property
    def conclusion(self) -> str:
        """The verdict, the size of the effect and its limits, in about sixty words."""
        return " ".join(self._sentences(self._verdict, 0))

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
        """The number of subjects analysed, each counted once however many the imputations."""
        return round(self._grid.values.sum())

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

        That is so whatever `best` is: give the fit `worst` for "larger is better".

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
        warn_of_intervals(self._pairs)
        arms = families.arms_of(self._pairs, alpha) if self._pairs else []
        return families.versus_control(arms, self._grid.rows)

    @abstractmethod
    def plot(self, ax: Any = None) -> Figure:
        """Plot the outcome by group."""

    def plot_cutpoints(self, ax: Any = None) -> Figure:
        """Plot `cutpoints`. Odds ratios that stray from the common one deny proportional odds.

        With strata or covariates, the cuts' odds ratios are marginal. So the line is then the
        common odds ratio of the same adjusted shares, and not the conditional one of `effects`.

        Parameters
        ----------
        ax : pair of matplotlib.axes.Axes, optional
            Where to draw; by default, a new figure. A single axes gets the odds ratios alone.

        Returns
        -------
        matplotlib.figure.Figure
        """
        cuts, common = self.cutpoints(), self._pairs[0].odds_ratio_of_shares(USUAL_ALPHA)
        return plot_cutpoints(cuts, common, self._grid.rows, self._scale, USUAL_ALPHA, ax)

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
                "Pick two with row_order, or see versus_control(); with control=, each arm has "
                "its own results in comparisons."
            )

    def _estimated(self, name: str) -> Pair:
        """The two groups, for the public method `name`, with any warning on their intervals."""
        self._require_two(name)
        warn_of_intervals(self._pairs)
        return self._pairs[0]

    def _dominance(self, pair: Pair, margin: float, alpha: float) -> DominanceResult:
        found = pair.dominance(margin, alpha)
        if margin and not (self._grid.best or self._verdict.planned):
            warn(notes.chosen_margin(self._scale.end(SIGNS[found.direction][0])))
        return found

    def _sentences(self, verdict: Verdict, margin: float) -> list[str]:
        """The sentences of the conclusion."""
        test, grid, pairs = self._test, self._grid, self._pairs
        if len(grid.rows) < 2:
            return ["Only one group has subjects, so nothing can be compared."]
        if len(grid.columns) < 2:
            found = [f"Every subject is at {self._scale.name(0)}, so nothing can be compared."]
        elif len(pairs) == 1:
            found = TwoGroupConclusion(pairs[0], verdict, margin).sentences()
        else:
            arms = families.arms_of(pairs, verdict.alpha)
            trend = trend_sentences(test, verdict, self._scale, arms)
            found = ArmsConclusion(arms, self._scale, margin).sentences(trend)
        return as_sentences([*found, *limits([test], grid, verdict.alpha)], grid)

    def _key_notes(self) -> list[str]:
        """The notes that bear on the answer, which a summary prints before its details."""
        test, found = self._test, list(self._remarks.notes)
        if min(self._grid.values.shape) < 2:
            return [*found, notes.ONE_LEVEL if len(self._grid.rows) > 1 else notes.ONE_GROUP]
        if not test.sign and len(self._grid.columns) > 2:
            found.append(notes.ANY_DIFFERENCE)
        found += notes.at_floor(test.pvalue, test.settings.sides)
        found += [pair.doubt for pair in self._pairs]
        found += [self._pairs[0].odds_ratio.note] if len(self._pairs) == 1 else []
        return [note for note in dict.fromkeys(found) if note]

    def _notes(self, alpha: float) -> list[str]:
        found = self._key_notes()
        if min(self._grid.values.shape) > 1:
            found += [*notes.simulated_weights(self._test.pvalue), *self._method_notes(alpha)]
        return list(dict.fromkeys(found))

    def _other_way(self, trend: float) -> list[str]:
        """A note if the sign of `trend` opposes the plan, unless a warning already says so."""
        planned = self._verdict.planned
        is_unsaid = planned * trend < -1e-9 and not self._verdict.shows(-planned)
        return [notes.other_way(planned)] if is_unsaid else []

    def _two_groups(self, alpha: float, margin: float) -> TwoGroups | None:
        if len(self._pairs) != 1 or not (pair := self._pairs[0]).is_compared:
            return None
        superiority = asdict(pair.superiority(alpha))
        if len(self._grid.columns) < 2:
            return TwoGroups(superiority)
        return TwoGroups(
            superiority,
            cutpoints=pair.cutpoints(alpha),
            dominance=asdict(self._dominance(pair, margin, alpha)),
            effects=pair.effects(alpha),
            odds_ratio_test=pair.odds_ratio.test(),
            estimands=estimands(self._test.design),
        )

    @property
    def _imputations(self) -> Imputations | None:
        return None

    def _record(self, alpha: float, margin: float) -> Record:
        test, grid, pairs = self._test, self._grid, self._pairs
        verdict, details = judge(test, alpha, grid.best), self._details(alpha)
        arms = families.arms_of(pairs, alpha) if len(pairs) > 1 else []
        return Record(
            settings=test.settings,
            direction=self.direction,
            statement=self._statement,
            table=grid.frame(),
            scale=self._scale,
            missing=grid.missing,
            main=self._main,
            conditional=test.conditional_pvalue,
            distribution=self.distribution,
            verdict=verdict,
            sentences=self._sentences(verdict, margin),
            warnings=self._remarks.doubts,
            key_notes=self._key_notes(),
            notes=list(dict.fromkeys([*self._notes(alpha), *details.notes])),
            margins=families.margins_of(pairs, margin, alpha) if pairs else [],
            two_groups=self._two_groups(alpha, margin),
            versus_control=families.versus_control(arms, grid.rows) if arms else None,
            arms=families.arm_lines(arms),
            imputations=self._imputations,
            details=details,
            shown_apart=[
                sign
                for sign in verdict.shown
                if families.basis_of(test, verdict, sign) != families.basis_of(test, verdict, 0)
            ],
        )

    def _bars(self) -> Figure:
        """The report's figure of the counts."""
        return plots.plot_groups(self._grid.frame(), OFF_SCREEN)

    def _figures(self, record: Record) -> Figures:
        table, scale, alpha = record.table, record.scale, record.alpha
        figures = {}
        if record.arms:
            figures["Each group against the control"] = forest_plot.plot_arms(
                record.arms, table, scale, alpha, OFF_SCREEN
            )
        figures["The outcome by group"] = self._bars()
        if (two := record.two_groups) and two.cutpoints is not None:
            common = self._pairs[0].odds_ratio_of_shares(alpha)
            figures["The effect at each cut of the scale"] = plot_cutpoints(
                two.cutpoints, common, table.index, scale, alpha, OFF_SCREEN
            )
        if record.details.subgroups:
            overall = self._pairs[0].odds_ratio.with_limits(alpha)
            figures["The effect in each subgroup"] = forest_plot.plot_subgroups(
                record.details.subgroups, overall, table, scale, alpha, OFF_SCREEN
            )
        if (fitted := record.details.fitted) is None:
            return Figures(figures, {})
        ratios = plots.plot_ratios(table, fitted, OFF_SCREEN)
        return Figures(figures, {"The likelihood ratios, observed and fitted": ratios})


def warn_of_intervals(pairs: Sequence[Pair]) -> None:
    """Warn once of each reason why these pairs' intervals may be too narrow."""
    for doubt in dict.fromkeys(pair.doubt for pair in pairs if pair.doubt):
        warn(doubt)


def as_sentences(sentences: Sequence[str], grid: Grid) -> list[str]:
    """Give an opening "group 1" its capital. The user's own labels keep their letter case."""
    own = tuple(str(label) for label in grid.rows)
    ours = tuple(
        name for name in group_names(grid.rows) if name.startswith("group ") and name not in own
    )
    return [text[0].upper() + text[1:] if text.startswith(ours) else text for text in sentences]


def public_ranks(found: RankFinding) -> WilcoxonResult:
    """A rank test's record, as the public class."""
    result = found.result
    return WilcoxonResult(found.statistic, found.z, result.value, result.se, result.method)
