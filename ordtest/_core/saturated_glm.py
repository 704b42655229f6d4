"""Fit a saturated Poisson GLM with statsmodels, accurately and without its warnings."""

from typing import Any

import numpy as np

from ordtest._common.arrays import Floats
from ordtest._common.errors import SolverError
from ordtest._core.tuning import LARGE_GLM


def fit_saturated(counts: Floats, design: Floats, names: list[str]) -> Any:
    """statsmodels' results for a square `design`, with `names` for its coefficients."""
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    # From statsmodels' own start, small cells beside huge ones take dozens of steps.
    offset, tolerance = 0.1, 1e-7 + 1e-14 * counts.sum()
    if counts.size > LARGE_GLM:
        offset, tolerance = 0, tolerance + 2e-8 * (counts == 0).sum()
    start = np.linalg.solve(design, np.log(np.where(counts > 0, counts + offset, 1e-8)))
    model = GLM(counts, design, family=Poisson(), hasconst=True)
    model.exog_names[:] = names
    model.endog = counts.view(_SaturatedCounts)
    # Huge counts make the deviance too noisy to show that the small ones have settled.
    for _ in range(5):
        # A saturated model has no residual degrees of freedom to divide by.
        with np.errstate(divide="ignore", invalid="ignore"):
            results = model.fit(start_params=start, atol=tolerance)
        if np.allclose(results.fittedvalues, counts, rtol=1e-8, atol=1e-7):
            model.endog = counts
            return results
        start = results.params
    raise SolverError("The saturated Poisson GLM did not reproduce the counts.")


class _SaturatedCounts(np.ndarray):
    """Counts whose perfect prediction, which is the aim here, draws no warning.

    `GLM.fit` has no option for that, and a warning filter would act on every thread.
    It warns only of a response that squeezes to one dimension.
    """

    def squeeze(self, axis: Any = None) -> Any:
        return np.atleast_2d(self)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return getattr(ufunc, method)(*map(np.asarray, inputs), **options)
