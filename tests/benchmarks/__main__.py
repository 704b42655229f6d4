"""Print speed, accuracy and scaling as Markdown tables."""

import warnings

import numpy as np
import pandas as pd

from ordtest import ChiBarSquared, LROrderTest, OrdtestWarning, power_study
from tests.benchmarks.corners import corners
from tests.benchmarks.inputs import RNG, batch
from tests.benchmarks.reading import reading
from tests.benchmarks.scaling import scaling
from tests.benchmarks.timing import duration, import_seconds, in_units, seconds, unit
from tests.oracles import REFERENCE, TABLES, TRAUMA, ULCER, statistic, stirling

DEFAULT, DIRECT, EXACT = (
    LROrderTest(),
    LROrderTest(solver="direct"),
    LROrderTest(method="exact"),
)
REMDESIVIR = TABLES["covid_remdesivir"]
LARGE_TRIAL = np.array(
    [[320, 308, 296, 285, 274, 264, 253], [253, 264, 274, 285, 296, 308, 320]]
)


def near(table, count):
    """Fresh tables: `table` with a few subjects added at random."""
    return table + RNG.integers(0, 2, (count, *np.shape(table)))


def relative(found, expected):
    return f"{abs(found / expected - 1):.0e}"


def batch_error(levels):
    tables = batch(levels, 300)
    errors = DEFAULT.fit_many(tables)["statistic"] - [statistic(table) for table in tables]
    return f"G² within {errors.abs().max():.0e} of rational arithmetic"


def paper_study(powers):
    groups, levels = np.array([[1], [2]]), np.arange(3)
    effects = {
        d: (1 + groups * levels * d) / (3 + 3 * groups * d) for d in (0, 0.1, 0.5, 1, 1.5)
    }
    return [
        power_study(effects, case["nobs"], null_probs=effects[0], divergences=powers).table
        for case in REFERENCE["paper"]["sizes_2x3"].values()
    ]


def study_error():
    cases = [case["enumerated"] for case in REFERENCE["paper"]["sizes_2x3"].values()]
    found = [table["size"][:19] for table in paper_study(None)]
    error = np.abs(np.array(found) - [[*c["T"], *c["S"], c["W"]] for c in cases]).max()
    return f"133 sizes within {error:.0e} of the 6-decimal reference"


def speed():
    def pvalue(test):
        return lambda table: test.fit(table).pvalue

    def ulcer_error(test):
        error = abs(test.fit(ULCER).statistic - statistic(ULCER))
        return f"G² within {max(error, 1e-15):.0e} of rational arithmetic"

    weights = np.abs(ChiBarSquared.simple_order([1] * 13).weights - stirling(13)).max()
    trauma, large = DEFAULT.fit(TRAUMA), EXACT.fit(LARGE_TRIAL)
    exact = relative(EXACT.fit(REMDESIVIR["counts"]).pvalue, REMDESIVIR["pvalue_exact"])
    limit = DIRECT.fit(LARGE_TRIAL).pvalue
    grids = [[0], np.linspace(-1.5, 3, 301)]
    jobs = [
        (
            "Default `fit`, 2×4 DataFrame",
            1.5,
            pvalue(DEFAULT),
            [pd.DataFrame(t, ["a", "b"], list("wzyx")) for t in near(ULCER, 201)],
            1,
            ulcer_error(DEFAULT),
        ),
        (
            "Direct `fit`, 2×4 array",
            0.15,
            pvalue(DIRECT),
            near(ULCER, 1001),
            1,
            ulcer_error(DIRECT),
        ),
        (
            "Weights for 13 levels",
            0.5,
            ChiBarSquared.simple_order,
            RNG.integers(5, 200, (201, 13)),
            1,
            f"within {weights:.0e} of Stirling numbers",
        ),
        (
            "`fit_many`, 2×3, per table",
            1 / 3000,
            DEFAULT.fit_many,
            [batch(3, 100_000) for _ in range(6)],
            100_000,
            batch_error(3),
        ),
        (
            "`fit_many`, 2×7, per table",
            1 / 100,
            DEFAULT.fit_many,
            [batch(7, 5000) for _ in range(6)],
            5000,
            batch_error(7),
        ),
        (
            "Exact p-value, remdesivir",
            50,
            pvalue(EXACT),
            near(REMDESIVIR["counts"], 8),
            1,
            f"within {exact} (relative) of the 6-digit reference",
        ),
        (
            "Exact p-value, n = 4,000, 7 levels",
            None,
            pvalue(EXACT),
            near(LARGE_TRIAL, 4),
            1,
            f"G² = {large.statistic:.1f}, p = {large.pvalue:.3g}; asymptotic {limit:.3g}",
        ),
        (
            "Default `fit`, 4×5",
            8,
            pvalue(DEFAULT),
            near(TRAUMA, 8),
            1,
            f"p = {trauma.pvalue:.5f} ± {trauma.pvalue_se:.5f}; R gives 0.00169",
        ),
        ("The paper's 2×3 study", 2000, paper_study, grids, 1, study_error()),
        *corners(),
    ]
    print("| Job | Time | Units | Target | Accuracy |\n|---|--:|--:|--:|---|")
    units = []
    for name, target, job, inputs, count, accuracy in jobs:
        units.append(unit())
        time = seconds(job, inputs) / count
        ratio = time / units[-1]
        goal = "" if target is None else in_units(target) + " (missed)" * (ratio > target)
        print(f"| {name} | {duration(time)} | {in_units(ratio)} | {goal} | {accuracy} |")
    print(f"\nOne unit: {duration(np.median(units))}\n")


def imports():
    base = import_seconds("import pandas, scipy.special")
    print("| Statement | Against `import pandas, scipy.special` (target 1.5) |\n|---|--:|")
    for statement in ("import ordtest", "from ordtest import LROrderTest"):
        print(f"| `{statement}` | {import_seconds(statement) / base:.2f} |")


if __name__ == "__main__":
    # Random tables are sometimes sparse, which is no concern here.
    warnings.filterwarnings("ignore", ".*sparse", OrdtestWarning)
    speed()
    imports()
    scaling()
    reading()
