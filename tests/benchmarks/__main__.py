"""Print speed, accuracy and scaling as Markdown tables.

`python -m tests.benchmarks WORD` runs only the rows whose names hold WORD, or the section
"import", "scaling" or "reading".
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd

from ordtest import AdjustedOrderTest, ChiBarSquared, LROrderTest, OrdtestWarning, power_study
from tests.benchmarks.corners import CORNERS
from tests.benchmarks.inputs import COVARIATES, RNG, batch, protocol_rows
from tests.benchmarks.long_scales import LONG_SCALES
from tests.benchmarks.reading import reading
from tests.benchmarks.results_section import RESULTS_SECTION
from tests.benchmarks.scaling import scaling
from tests.benchmarks.timing import Job, duration, import_seconds, in_units, seconds, unit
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
    return f"133 type I errors within {error:.0e} of the 6-decimal reference"


def pvalue(test):
    return lambda table: test.fit(table).pvalue


def ulcer_error(test):
    error = abs(test.fit(ULCER).statistic - statistic(ULCER))
    return f"G² within {max(error, 1e-15):.0e} of rational arithmetic"


def weights_error():
    error = np.abs(ChiBarSquared.simple_order([1] * 13).weights - stirling(13)).max()
    return f"within {error:.0e} of Stirling numbers"


def exact_error():
    error = relative(EXACT.fit(REMDESIVIR["counts"]).pvalue, REMDESIVIR["pvalue_exact"])
    return f"within {error} (relative) of the 6-digit reference"


def exact_against_limit():
    res, limit = EXACT.fit(LARGE_TRIAL), DIRECT.fit(LARGE_TRIAL).pvalue
    return f"G² = {res.statistic:.1f}, p = {res.pvalue:.3g}; asymptotic {limit:.3g}"


def trauma_against_r():
    res = DEFAULT.fit(TRAUMA)
    return f"p = {res.pvalue:.5f} ± {res.pvalue_se:.5f}; R gives 0.00169"


def protocol(data, best=None, **settings):
    """The analysis that the manual recommends for a trial's protocol."""
    res = AdjustedOrderTest(expect="shift", **settings).fit_data(
        data,
        group="arm",
        outcome="outcome",
        strata="site",
        covariates=COVARIATES[:3],
        best=best,
    )
    return res.pvalue, res.verdict, res.effects()


def protocol_against_permutations(**options):
    data, draws = protocol_rows(), 19_999
    permuted = protocol(data, method="monte-carlo", n_resamples=draws, rng=0, **options)[0]
    return f"p = {protocol(data, **options)[0]:.4f}; by {draws:,} permutations, {permuted:.4f}"


JOBS = [
    Job(
        "Default `fit`, 2×4 DataFrame",
        1.5,
        pvalue(DEFAULT),
        lambda: [pd.DataFrame(t, ["a", "b"], list("wzyx")) for t in near(ULCER, 201)],
        partial(ulcer_error, DEFAULT),
    ),
    Job(
        "Direct `fit`, 2×4 array",
        0.15,
        pvalue(DIRECT),
        partial(near, ULCER, 1001),
        partial(ulcer_error, DIRECT),
    ),
    Job(
        "Weights for 13 levels",
        0.5,
        ChiBarSquared.simple_order,
        partial(RNG.integers, 5, 200, (201, 13)),
        weights_error,
    ),
    Job(
        "`fit_many`, 2×3, per table",
        1 / 3000,
        DEFAULT.fit_many,
        lambda: [batch(3, 100_000) for _ in range(6)],
        partial(batch_error, 3),
        items=100_000,
    ),
    Job(
        "`fit_many`, 2×7, per table",
        1 / 100,
        DEFAULT.fit_many,
        lambda: [batch(7, 5000) for _ in range(6)],
        partial(batch_error, 7),
        items=5000,
    ),
    Job(
        "Exact p-value, remdesivir",
        50,
        pvalue(EXACT),
        partial(near, REMDESIVIR["counts"], 8),
        exact_error,
    ),
    Job(
        "Exact p-value, n = 4,000, 7 levels",
        None,
        pvalue(EXACT),
        partial(near, LARGE_TRIAL, 4),
        exact_against_limit,
    ),
    Job("Default `fit`, 4×5", 8, pvalue(DEFAULT), partial(near, TRAUMA, 8), trauma_against_r),
    Job(
        "The paper's 2×3 study",
        2000,
        paper_study,
        lambda: [[0], np.linspace(-1.5, 3, 301)],
        study_error,
    ),
    *(
        Job(
            name,
            4,
            partial(protocol, **options),
            lambda: [protocol_rows() for _ in range(41)],
            partial(protocol_against_permutations, **options),
        )
        for name, options in {
            "The protocol's analysis": {},
            'The protocol\'s analysis, `"either"` with `best`': {
                "alternative": "either",
                "best": 6,
            },
        }.items()
    ),
    RESULTS_SECTION,
    *CORNERS,
    *LONG_SCALES,
]


def speed(jobs):
    print("| Job | Time | Units | Target | Accuracy |\n|---|--:|--:|--:|---|")
    units = []
    for name, target, run, inputs, accuracy, items in jobs:
        units.append(unit())
        time = seconds(run, inputs()) / items
        ratio = time / units[-1]
        goal = "" if target is None else in_units(target) + " (missed)" * (ratio > target)
        print(f"| {name} | {duration(time)} | {in_units(ratio)} | {goal} | {accuracy()} |")
    print(f"\nOne unit: {duration(np.median(units))}\n")


def imports():
    base = import_seconds("import pandas, scipy.special")
    print("| Statement | Against `import pandas, scipy.special` (target 1.5) |\n|---|--:|")
    for statement in ("import ordtest", "from ordtest import LROrderTest"):
        print(f"| `{statement}` | {import_seconds(statement) / base:.2f} |")


def main(word=""):
    jobs = [job for job in JOBS if word.lower() in job.name.lower()]
    sections = {"import": imports, "scaling": scaling, "reading": reading}
    picked = [section for name, section in sections.items() if word.lower() in ("", name)]
    if not jobs and not picked:
        sys.exit(f"No row's name holds {word!r}, and the sections are {', '.join(sections)}.")
    if jobs:
        speed(jobs)
    for section in picked:
        section()


if __name__ == "__main__":
    # Random tables are sometimes sparse or point the other way, which is no concern here.
    warnings.simplefilter("ignore", OrdtestWarning)
    main(" ".join(sys.argv[1:]))
