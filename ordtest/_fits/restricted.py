"""The three fits that every statistic compares."""

from dataclasses import dataclass

import numpy as np

from ordtest._common.arrays import Floats
from ordtest._common.errors import SolverError
from ordtest._fits.certificate import certify
from ordtest._fits.cone import cone_solution
from ordtest._fits.isotonic import isotonic_fit
from ordtest._fits.newton import newton_fit
from ordtest._fits.structure import all_constraints_bind, already_ordered, independence


@dataclass(frozen=True)
class Fits:
    """Stacks of counts: observed, under independence and under the alternative.

    `restricted` is an exact copy of one of the others wherever it equals it in theory,
    so that a statistic of 0 is exactly 0.
    """

    observed: Floats
    null: Floats
    restricted: Floats


def oriented(tables: Floats, alternative: str) -> Floats:
    """Turn the decreasing order into the increasing one, or back."""
    return tables[..., ::-1, :] if alternative == "decreasing" else tables


def fit_direct(tables: Floats, alternative: str) -> Fits:
    """Fit a stack of tables without empty lines, by isotonic regression or Newton."""
    if _needs_no_solver(tables, alternative):
        return Fits(tables, independence(tables), tables)
    rising = oriented(tables, alternative)
    if tables.shape[1] == 2:
        fitted = isotonic_fit(rising)
    elif tables.shape[2] == 2:
        fitted = isotonic_fit(rising.swapaxes(1, 2)).swapaxes(1, 2)
    else:
        fitted = newton_fit(rising)
    return _certified(rising, fitted, alternative)


def fit_table(table: Floats, alternative: str, solver: str) -> tuple[Fits, list[str]]:
    """Fit one table as a stack of one, with a note if the cone solver fell short."""
    tables = table[None]
    if solver == "direct" or _needs_no_solver(tables, alternative):
        return fit_direct(tables, alternative), []
    rising = oriented(tables, alternative)
    try:
        start = cone_solution(rising[0])[None]
    except SolverError as error:
        cause = str(error)
    else:
        try:
            with np.errstate(all="ignore"):
                return _certified(rising, newton_fit(rising, start), alternative), []
        except SolverError:
            cause = "the cone solver's answer could not be refined"
    return fit_direct(tables, alternative), [
        f"The direct solver gave the fit, because {cause}. The fit meets the "
        "optimality conditions."
    ]


def _needs_no_solver(tables: Floats, alternative: str) -> bool:
    return alternative == "two-sided" or min(tables.shape[1:]) < 2


def _certified(tables: Floats, fitted: Floats, alternative: str) -> Fits:
    null = independence(tables)
    np.copyto(fitted, tables, where=already_ordered(tables)[:, None, None])
    np.copyto(fitted, null, where=all_constraints_bind(tables)[:, None, None])
    certify(tables, fitted)
    return Fits(*(oriented(stack, alternative) for stack in (tables, null, fitted)))
