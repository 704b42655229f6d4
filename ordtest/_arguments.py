"""The command's arguments, and its one-line messages."""

import argparse
import sys
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NoReturn

import ordtest

EXAMPLES = (
    "ulcer",
    "streptomycin",
    "streptomycin_strata",
    "arthritis",
    "tonsils",
    "remdesivir",
    "trauma",
    "malformations",
)
DESIGN = ("covariates", "cluster", "sample_weight")
COLUMNS = ("group", "outcome", "strata", "count", *DESIGN)
UNADJUSTED = ("statistic", "divergence", "solver", "order")


def say(kind: str, message: object) -> None:
    """Write one line to standard error, with the flags of the arguments that it names."""
    text = " ".join(str(message).split())
    for name in ("row_order", "col_order", "n_resamples"):
        text = text.replace(name, f"{name} (--{name.replace('_', '-')})", 1)
    print(f"ordtest: {kind}: {text}", file=sys.stderr)


def given(args: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    """Those of the named arguments that the user gave."""
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """The arguments, if they go together."""
    parser = _parser()
    args = parser.parse_args(argv)
    if (args.file is None) == (args.example is None):
        parser.error(
            "Give one FILE, before any list of labels, or --example ulcer. See --help."
        )
    if args.example and (given(args, (*COLUMNS, "where")) or args.transpose):
        parser.error(
            "The examples are crosstabs; --where, --transpose and the options that name a "
            "column need a FILE."
        )
    args.adjusted = args.adjusted or bool(given(args, DESIGN))
    if args.adjusted and (unused := given(args, UNADJUSTED)):
        flags = ", ".join(f"--{name}" for name in unused)
        parser.error(f"The adjusted test has one statistic and one order; leave out {flags}.")
    return args


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        say("error", message)
        raise SystemExit(2)


def _divergence(text: str) -> float | str:
    try:
        return float(Fraction(text))
    except (ValueError, ArithmeticError):
        return text


def _condition(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not equals or not column.strip() or column.endswith(("!", "<", ">")):
        raise argparse.ArgumentTypeError(f"expected COLUMN=VALUE; got {text!r}")
    return column.strip(), value.strip()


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
        help="text, Excel, SPSS, Stata, SAS or Parquet: "
        "groups by levels, or one row per subject",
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
    add(
        "--where",
        type=_condition,
        action="append",
        metavar="COLUMN=VALUE",
        help="keep those rows only; may be repeated",
    )

    add = parser.add_argument_group("adjusting for the design").add_argument
    add(
        "--adjusted", action="store_true", help="use AdjustedOrderTest; the next three imply it"
    )
    add(
        "--covariate",
        dest="covariates",
        metavar="COLUMN",
        action="append",
        help="a baseline covariate; may be repeated",
    )
    add(
        "--cluster", metavar="COLUMN", help="rows that are not independent, such as a subject's"
    )
    add("--sample-weight", metavar="COLUMN", help="sampling weights")

    add = parser.add_argument_group("the test").add_argument
    labels: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "LABEL"}
    add("--row-order", **labels, help="the groups to compare, in order")
    add("--col-order", **labels, help="all outcome levels, in order")
    add("--missing", **labels, help='outcomes that mean "no answer", to be dropped')
    add("--alternative", help="increasing (default), decreasing, either or two-sided")
    add(
        "--order",
        help="likelihood-ratio (default), hazard-rate, reversed-hazard-rate or stochastic",
    )
    add(
        "--method",
        help="asymptotic (default), exact, monte-carlo or auto (default with --adjusted)",
    )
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
    add("--margin", type=float, metavar="X", help="the margin for the dominance test")
    add("--report", metavar="FILE", help="save the whole analysis as one HTML page")
    add("--plot", metavar="FILE", help="save a figure, such as plot.png or plot.pdf")

    add = parser.add_argument_group("reading FILE, where it is ambiguous").add_argument
    add("--transpose", action="store_true", help="the crosstab has its groups in columns")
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
