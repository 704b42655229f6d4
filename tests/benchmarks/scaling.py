"""How time and memory grow with ten times the work."""

from functools import partial

import numpy as np

from ordtest import LROrderTest, proportional_odds
from tests.benchmarks.corners import adjusted
from tests.benchmarks.inputs import batch, design_rows, strata, subject_rows
from tests.benchmarks.results_section import imputed_rows, results_section
from tests.benchmarks.timing import peak_megabytes, seconds
from tests.oracles import ULCER

DEFAULT = LROrderTest()


def scaling():
    probs = proportional_odds([0.2] * 5, 1.8)
    fit_rows = partial(DEFAULT.fit_data, group="arm", outcome="outcome")
    jobs = {
        "`fit_many`, 2×3 tables": (DEFAULT.fit_many, partial(batch, 3), 10**5),
        "Monte Carlo draws": (
            lambda n: LROrderTest(method="monte-carlo", n_resamples=n).fit(ULCER),
            int,
            10**5,
        ),
        "Simulated trials in `power`": (
            lambda n: DEFAULT.power(probs, 100, n_sim=n),
            int,
            10**4,
        ),
        "Subjects in `fit`": (DEFAULT.fit, lambda n: np.array(ULCER) * (n // 64), 10**6),
        "Strata of 60 + 60": (DEFAULT.fit_strata, strata, 1000),
        "Matched pairs in `fit_strata`": (DEFAULT.fit_strata, partial(strata, size=1), 5000),
        "Adjusted rows and strata": (adjusted, design_rows, 10**5),
        "Adjusted rows and clusters": (partial(adjusted, cluster="ward"), design_rows, 10**5),
        "Imputations, with subgroups and a report": (results_section, imputed_rows, 10),
        "Rows in `fit_data`": (fit_rows, subject_rows, 10**6),
    }
    print("\n| Quantity | From | Time grows | Peak memory, MB |\n|---|--:|--:|--:|")
    for name, (job, make, size) in jobs.items():
        inputs = [make(size), make(10 * size)]
        small, large = (seconds(job, [each] * 4) for each in inputs)
        memory = " to ".join(f"{peak_megabytes(job, each):.3g}" for each in inputs)
        print(f"| {name} | {size:,} | {large / small:.1f}× | {memory} |")
    rows = [inputs[1]] * 4
    ratio = large / seconds(lambda data: data.groupby(["arm", "outcome"]).size(), rows)
    print(f"\n`fit_data` on ten million rows takes {ratio:.2f} times pandas' group-by alone.")
