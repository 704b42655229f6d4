"""Tests of the likelihood ratio order for ordered outcomes.

Start with `LROrderTest`. Everything public is listed in ``__all__``.
"""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from ordtest import datasets
    from ordtest._common.errors import OrdtestWarning, SolverError
    from ordtest._core.chibar import ChiBarSquared
    from ordtest._core.divergence import PhiDivergence
    from ordtest._estimators.adjusted_order import AdjustedOrderTest
    from ordtest._estimators.lr_order import LROrderTest
    from ordtest._io.reader import read_table
    from ordtest._planning.power import PowerResult
    from ordtest._planning.power_study import PowerStudy, power_study
    from ordtest._planning.probabilities import proportional_odds
    from ordtest._report.tables import Summary, SummaryTable
    from ordtest._results.adjusted_results import AdjustedResults
    from ordtest._results.stratified import StratifiedResults
    from ordtest._results.table import LROrderResults
    from ordtest._results.values import (
        DominanceResult,
        OrderTestResult,
        SuperiorityResult,
        WilcoxonResult,
    )
    from ordtest._results.versus_control import VersusControlResults

__version__ = "0.4.0"

__all__ = [
    "AdjustedOrderTest",
    "AdjustedResults",
    "ChiBarSquared",
    "DominanceResult",
    "LROrderResults",
    "LROrderTest",
    "OrderTestResult",
    "OrdtestWarning",
    "PhiDivergence",
    "PowerResult",
    "PowerStudy",
    "SolverError",
    "StratifiedResults",
    "Summary",
    "SummaryTable",
    "SuperiorityResult",
    "VersusControlResults",
    "WilcoxonResult",
    "datasets",
    "power_study",
    "proportional_odds",
    "read_table",
]

# Names load on first use, so that `ordtest --help` need not wait for pandas.
_HOMES = {
    "_estimators.adjusted_order": ["AdjustedOrderTest"],
    "_results.adjusted_results": ["AdjustedResults"],
    "_estimators.lr_order": ["LROrderTest"],
    "_results.stratified": ["StratifiedResults"],
    "_results.table": ["LROrderResults"],
    "_results.versus_control": ["VersusControlResults"],
    "_common.errors": ["OrdtestWarning", "SolverError"],
    "_io.reader": ["read_table"],
    "_core.chibar": ["ChiBarSquared"],
    "_planning.probabilities": ["proportional_odds"],
    "_planning.power": ["PowerResult"],
    "_planning.power_study": ["PowerStudy", "power_study"],
    "_report.tables": ["Summary", "SummaryTable"],
    "_results.values": [
        "DominanceResult",
        "OrderTestResult",
        "SuperiorityResult",
        "WilcoxonResult",
    ],
    "_core.divergence": ["PhiDivergence"],
}

if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "datasets":
            return _importlib.import_module("ordtest.datasets")
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(_importlib.import_module(f"ordtest.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module 'ordtest' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
