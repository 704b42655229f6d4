"""Each stratum tested alone, for the report of a combined test."""

from dataclasses import replace

from ordtest._common.arrays import Floats
from ordtest._common.progress import tracked
from ordtest._core.statistics import evaluate
from ordtest._inference.equality import EqualityTest
from ordtest._inference.methods import one_sided_pvalue
from ordtest._inference.null import Null
from ordtest._inference.pvalue import PValue, affordable_draws
from ordtest._results.record import StratumLine, stratum_name
from ordtest._validation.stratum_tables import Strata


def stratum_lines(test: EqualityTest, strata: Strata) -> list[StratumLine]:
    """By the combined test's method, with fewer draws if the strata are many."""
    hypothesis, main = test.hypothesis, test.main
    procedure = replace(test.procedure, method=main.method)
    if main.draws:
        work = sum(len(stack) * hypothesis.work(stack.shape[1:]) for stack in test.null.stacks)
        draws = min(main.draws, affordable_draws(procedure.n_resamples, work))
        procedure = replace(procedure, n_resamples=draws)

    def alone(table: Floats) -> tuple[float, PValue]:
        value = float(evaluate(table[None], [procedure.statistic], hypothesis)[0, 0])
        found = one_sided_pvalue(Null([table[None]], hypothesis), procedure, value)
        return value, found.times(procedure.sides)

    rows, columns = (
        list(map(str, labels)) for labels in (strata.pooled.rows, strata.pooled.columns)
    )
    known: dict[tuple[int, bytes], tuple[float, PValue]] = {}
    lines = []
    layers = zip(strata.names, strata.values, strict=True)
    for name, counts in tracked(layers, len(strata.names), "stratum"):
        groups, levels = counts.any(1).nonzero()[0], counts.any(0).nonzero()[0]
        table = counts[groups][:, levels]
        if (key := (len(table), table.tobytes())) not in known:
            known[key] = alone(table)
        labels = [rows[i] for i in groups], [columns[j] for j in levels]
        lines.append(StratumLine(stratum_name(name), *labels, table, *known[key]))
    return lines
