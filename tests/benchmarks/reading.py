"""The time to read a large file, against pandas' own."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from ordtest import read_table
from tests.benchmarks.timing import peak_megabytes, seconds


def reading():
    """Print a Markdown table for two files of 48 MB."""
    rng = np.random.default_rng(0)
    read = partial(read_table, group="arm", outcome="y")
    print("\n| A CSV file of 48 MB | Seconds | Times `pd.read_csv` | Peak memory, MB |")
    print("|---|--:|--:|--:|")
    for name, size, has_id in [
        ("12 million rows of arm and outcome", 12_000_000, False),
        ("4 million, with an identifier to check", 4_000_000, True),
    ]:
        data = pd.DataFrame(
            {"arm": rng.choice(["A", "B"], size), "y": rng.integers(1, 6, size)}
        )
        with TemporaryDirectory() as folder:
            path = Path(folder, "rows.csv")
            data.to_csv(path, index=has_id, index_label="id")
            ours, theirs = (seconds(job, [path] * 6) for job in (read, pd.read_csv))
            memory = peak_megabytes(read, path)
        print(f"| {name} | {ours:.2f} | {ours / theirs:.1f} | {memory:.0f} |")


if __name__ == "__main__":
    reading()
