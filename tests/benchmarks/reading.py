"""The time and memory to read two columns of a large file, against pandas' own."""

import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from ordtest import read_table

BLOCK = 10_000
FILES = [
    ("60 MB, 200 columns", 100_000, 198, False),
    ("600 MB, 200 columns", 1_000_000, 198, False),
    ("48 MB, 12 million rows of 2 columns", 12_000_000, 0, False),
    ("47 MB, 4 million rows with an identifier to check", 4_000_000, 0, True),
]


def write(path, rows, others, has_id):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.integers(10, 100, (BLOCK, others))).add_prefix("x")
    data.insert(others // 2, "arm", rng.choice(["A", "B"], BLOCK))
    data["y"] = rng.integers(1, 6, BLOCK)
    header, *lines = data.to_csv(index=False).splitlines(keepends=True)
    with path.open("w") as file:
        file.write(f"id,{header}" if has_id else header)
        for start in range(0, rows, BLOCK):
            file.writelines(
                (f"{i},{x}" for i, x in enumerate(lines, start)) if has_id else lines
            )


def seconds(job, path):
    """The least of three runs, by the clock and in processor time."""
    runs = []
    for _ in range(3):
        start = time.perf_counter(), time.process_time()
        job(path)
        runs.append(np.subtract((time.perf_counter(), time.process_time()), start))
    return np.min(runs, axis=0)


def process_megabytes(path):
    """The peak of a whole process that reads the file. This needs Linux."""
    code = (
        f"import ordtest; ordtest.read_table({str(path)!r}, group='arm', outcome='y');"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    return int(subprocess.check_output([sys.executable, "-c", code])) / 1000


def reading():
    """Print a Markdown table."""
    jobs = (
        partial(read_table, group="arm", outcome="y"),
        partial(pd.read_csv, usecols=["arm", "y"]),
    )
    print("\n| CSV file | Seconds | Times pandas' | In processor time | Peak memory, MB |")
    print("|---|--:|--:|--:|--:|")
    for name, *shape in FILES:
        with TemporaryDirectory() as folder:
            write(path := Path(folder, "rows.csv"), *shape)
            ours, theirs = (seconds(job, path) for job in jobs)
            memory = process_megabytes(path)
        clock, processor = ours / theirs
        print(f"| {name} | {ours[0]:.2f} | {clock:.1f} | {processor:.1f} | {memory:.0f} |")


if __name__ == "__main__":
    reading()
