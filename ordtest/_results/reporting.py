"""What every kind of results can show and export. Each supplies a `Record` and its figures."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import FrozenInstanceError
from os import PathLike
from typing import Any

import pandas as pd

import ordtest
from ordtest._common.checks import check_margin, check_probability
from ordtest._report import export, page
from ordtest._report.layout import summarise
from ordtest._report.record import Record
from ordtest._report.tables import Summary


class Reporting(ABC):
    """Read-only results with a summary, exports and a report."""

    def _hold(self, **values: Any) -> None:
        """Set attributes, as only a constructor may."""
        vars(self).update(values)

    def __setattr__(self, name: str, value: Any) -> None:
        raise FrozenInstanceError(f"Results are read-only; cannot set {name!r}.")

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError(f"Results are read-only; cannot delete {name!r}.")

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def summary(
        self, alpha: float = 0.05, *, margin: float = 0, brief: bool = False
    ) -> Summary:
        """The answer, and then the details behind it.

        The answer is the conclusion, the p-value to report, the counts, the effects, the cuts,
        and the notes that bear on them. The details have the hypotheses and every further test.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level of the verdict. Intervals have confidence ``1 - alpha``.
        margin : float, default 0
            A margin of non-inferiority, as a share such as 0.05. If one is given, the
            conclusion judges it first; see `dominance`.
        brief : bool, default False
            Give the answer alone.

        Returns
        -------
        Summary
            It prints as text, and has `as_html`, `as_latex` and `as_csv`.
        """
        return summarise(self._checked_record(alpha, margin), brief)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The summary's tests and effects as one tidy table.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have confidence ``1 - alpha``.

        Returns
        -------
        pandas.DataFrame
            A row per test and effect, indexed by ``term``. All kinds of results give the
            columns ``kind``, ``estimate``, ``lower``, ``upper``, ``statistic``, ``pvalue``,
            ``pvalue_adjusted`` and ``method``, with NaN where one does not apply. The row
            ``common_odds_ratio`` has that effect's own two-sided test, which agrees with its
            interval.

        Examples
        --------
        >>> from ordtest import LROrderTest, datasets
        >>> frame = LROrderTest().fit(datasets.load_ulcer()).summary_frame()
        >>> frame.loc[["common_odds_ratio"], ["estimate", "lower", "upper", "pvalue"]].round(2)
                           estimate  lower  upper  pvalue
        term
        common_odds_ratio      2.93   1.18   7.31    0.02
        """
        return export.as_frame(self._checked_record(alpha, 0))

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
        return export.as_dict(self._checked_record(alpha, margin))

    def report(
        self, path: str | PathLike[str], *, alpha: float = 0.05, margin: float = 0
    ) -> None:
        """Write one self-contained HTML page: the answer, figures, details and methods.

        Parameters
        ----------
        path : str or path
            The file to write, or to overwrite.
        alpha, margin : float
            As in `summary`.
        """
        with page.ONE_AT_A_TIME:
            record = self._checked_record(alpha, margin)
            page.write_page(path, record, self._figures(record), ordtest.__version__)

    def _checked_record(self, alpha: float, margin: float) -> Record:
        return self._record(check_probability("alpha", alpha), check_margin(margin))

    @abstractmethod
    def _record(self, alpha: float, margin: float) -> Record:
        """Everything that a report may show, at this significance level and margin."""

    @abstractmethod
    def _figures(self, record: Record) -> page.Figures:
        """The report's figures, which pyplot does not know of."""
