"""The ordtest command. It imports nothing heavy until the arguments are parsed."""

import argparse
import io
import json
import os
import sys
import warnings
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NoReturn

import ordtest

EXAMPLES = (
    "ulcer",
    "streptomycin",
    "arthritis",
    "tonsils",
    "remdesivir",
    "trauma",
    "malformations",
)
_TEST = ("statistic", "divergence", "alternative", "method", "solver", "n_resamples", "rng")
_COLUMNS = ("group", "outcome", "strata", "count")
_READER = ("sheet", "encoding", "sep", "thousands", "header", "row_labels", "case_sensitive")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        _say("error", message)
        raise SystemExit(2)


def _divergence(text: str) -> float | str:
    try:
        return float(Fraction(text))
    except (ValueError, ArithmeticError):
        return text


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="ordtest",
        usage="%(prog)s (FILE | --example NAME) [options]",
        description="Test whether later groups favour later levels of an ordered "
        "outcome, in the likelihood ratio order.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add(
        "file",
        nargs="?",
        metavar="FILE",
        help="CSV, TSV or .xlsx: groups by levels, or one row per subject",
    )
    add("--example", choices=EXAMPLES, metavar="NAME", help="a published table: %(choices)s")
    add("--version", action="version", version=f"ordtest {ordtest.__version__}")

    add = parser.add_argument_group("one row per subject").add_argument
    add("--group", metavar="COLUMN", help="the treatment group")
    add("--outcome", metavar="COLUMN", help="the ordered outcome")
    add(
        "--strata",
        metavar="COLUMN",
        action="append",
        help="test within strata; may be repeated",
    )
    add("--count", metavar="COLUMN", help="the number of subjects in each row")

    add = parser.add_argument_group("the test").add_argument
    labels: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "LABEL"}
    add("--row-order", **labels, help="the groups to compare, in order")
    add("--col-order", **labels, help="all outcome levels, in order")
    add("--alternative", help="increasing (default), decreasing or two-sided")
    add("--method", help="asymptotic (default), exact, monte-carlo or auto")
    add("--statistic", help="the family: S (default) or T")
    add(
        "--divergence",
        type=_divergence,
        help="lambda (default 0, for G2), or a name such as pearson",
    )
    add("--solver", help="cvxpy (default) or direct")
    add("--n-resamples", type=int, metavar="N", help="Monte Carlo draws (default 9999)")
    add("--rng", "--seed", type=int, metavar="SEED", help="the Monte Carlo seed")

    add = parser.add_argument_group("output").add_argument
    add(
        "--format",
        choices=("text", "json", "html", "latex", "csv"),
        default="text",
        help="default: text",
    )
    add(
        "--alpha",
        type=float,
        default=0.05,
        help="level of the summary's intervals (default 0.05)",
    )
    add("--plot", metavar="FILE", help="save a figure, such as plot.png or plot.pdf")

    add = parser.add_argument_group("reading FILE, where it is ambiguous").add_argument
    add("--sheet", help="the worksheet's name")
    add("--encoding", help="such as utf-8 or cp1250")
    add(
        "--sep", type=lambda text: text.replace(r"\t", "\t"), help="the separator between cells"
    )
    add("--thousands", help="the thousands separator: , or .")
    add("--header", action=argparse.BooleanOptionalAction, help="the first line is labels")
    add(
        "--row-labels", action=argparse.BooleanOptionalAction, help="the first column is labels"
    )
    add("--case-sensitive", action="store_true", help="labels may differ only in case")
    return parser


def _say(kind: str, message: object) -> None:
    text = " ".join(str(message).split())
    for name in ("row_order", "col_order", "n_resamples"):
        text = text.replace(name, f"{name} (--{name.replace('_', '-')})", 1)
    print(f"ordtest: {kind}: {text}", file=sys.stderr)


def _given(args: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def _report(args: argparse.Namespace) -> str:
    test = ordtest.LROrderTest(**_given(args, _TEST))
    orders, columns = _given(args, ("row_order", "col_order")), _given(args, _COLUMNS)
    if args.example:
        data = getattr(ordtest.datasets, f"load_{args.example}")()
    else:
        data = ordtest.read_table(args.file, **columns, **_given(args, _READER))
    res = test.fit_data(data, **columns, **orders) if columns else test.fit(data, **orders)
    if args.plot:
        os.environ.setdefault("MPLBACKEND", "agg")
        res.plot().savefig(args.plot, dpi=150)
    if args.format == "json":
        return json.dumps(res.to_dict(), indent=2, allow_nan=False)
    return str(getattr(res.summary(args.alpha), f"as_{args.format}")()).rstrip("\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = _parser()
    args = parser.parse_args(argv)
    if (args.file is None) == (args.example is None):
        parser.error(
            "Give one FILE, before any list of labels, or --example ulcer. See --help."
        )
    if args.example and _given(args, _COLUMNS):
        parser.error(
            "The examples are crosstabs; --group, --outcome, --strata and --count need a FILE."
        )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ordtest.OrdtestWarning)
        try:
            report = _report(args)
        except OSError as error:
            _say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
            return 1
        except (ValueError, TypeError, ImportError, ordtest.SolverError) as error:
            _say("error", error)
            return 1
    for message in dict.fromkeys(str(each.message) for each in caught):
        _say("warning", message)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        print(report, flush=True)
    except BrokenPipeError:
        # The reader, such as head, has seen enough; keep the exit from flushing again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
