"""From the method that was asked for to the p-value of a test's own statistic."""

from ordtest._common.checks import EXACT_WORK
from ordtest._inference.null import Null
from ordtest._inference.procedure import Procedure
from ordtest._inference.pvalue import PValue
from ordtest._inference.trust import has_small_expected


def check_exact_applies(shape: tuple[int, ...]) -> None:
    """Refuse the exact method for a shape that has none."""
    if min(shape) > 2:
        raise ValueError(
            'method="exact" applies to two groups or two outcome levels only; this '
            f'table is {shape[0]} x {shape[1]}. Use method="monte-carlo".'
        )


def one_sided_pvalue(
    null: Null, procedure: Procedure, value: float, stratified: bool = False
) -> PValue:
    """The p-value in the null's own direction. "exact" never falls back."""
    statistic, method = procedure.statistic.canonical, procedure.method
    observed = {statistic: value}
    if method == "exact" and null.count > 1:
        raise ValueError(
            'method="exact" applies to a single table only. For strata, use '
            'method="monte-carlo", which resamples within each.'
        )
    if method == "exact" and null.stacks:
        check_exact_applies(null.stacks[0].shape[1:])
    if method in ("exact", "auto") and null.has_exact:
        if found := null.exact(observed, EXACT_WORK):
            return found[statistic]
        if method == "exact":
            raise ValueError(
                'This table is beyond the work budget of method="exact". Use '
                'method="monte-carlo", which also holds its level.'
            )
    small = method == "auto" and any(has_small_expected(stack).any() for stack in null.stacks)
    if method == "monte-carlo" or small:
        return null.monte_carlo(observed, procedure.n_resamples, procedure.seed)[statistic]
    if stratified or (method == "auto" and null.is_sparse):
        return null.checked(statistic, value, procedure.n_resamples, procedure.seed)
    return null.asymptotic(observed)[statistic]
