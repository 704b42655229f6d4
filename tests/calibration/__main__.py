"""Print the study as Markdown tables. It fails if a rate is clearly beyond its bound."""

import argparse
import math

from joblib import Parallel, delayed

from tests.calibration.sections import SECTIONS, breaches


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.calibration", description=__doc__)
    parser.add_argument("only", nargs="?", default="", help="a word of a title or a design")
    parser.add_argument("--share", type=float, default=1, help="a factor on the trials")
    parser.add_argument("--jobs", type=int, default=-1, help="worker processes")
    args = parser.parse_args()
    failures = []
    for section in SECTIONS:
        names = [name for name in section.designs if args.only in f"{section.title}: {name}"]
        counts = [section.count(name, args.share) for name in names]
        usual = section.count(None, args.share)
        jobs = (delayed(section.rates)(*job) for job in zip(names, counts, strict=True))
        found = Parallel(args.jobs, return_as="generator")(jobs)
        for name, count, rates in zip(names, counts, found, strict=True):
            if name == names[0]:
                print(f"\n## {section.title}\n\n| Design ({usual:,} trials) |", end="")
                print(f" {' | '.join(rates)} |\n|---|{'--:|' * len(rates)}")
            cells = ("" if math.isnan(rate) else f"{100 * rate:.1f}" for rate in rates.values())
            label = name if count == usual else f"{name} ({count:,})"
            print(f"| {label} | {' | '.join(cells)} |", flush=True)
            beyond = breaches(section.bounded_for(name), rates, count)
            failures += [f"{name}: {event}" for event in beyond]
    if failures:
        raise SystemExit("Beyond their bounds:\n" + "\n".join(failures))


if __name__ == "__main__":
    main()
