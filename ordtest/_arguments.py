"""The command's arguments, and its one-line messages."""

import argparse
import os
import stat
import sys
from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations
from pathlib import Path
from typing import Any, NoReturn

import ordtest
from ordtest._common.text import printable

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
DESIGN = ("covariates", "cluster", "sample_weight", "subgroups", "imputation")
COLUMNS = ("group", "outcome", "strata", "count", *DESIGN)
UNADJUSTED = ("statistic", "divergence", "solver", "order")


def say(kind: str, message: object) -> None:
    """Write one line to standard error, with the flags of the arguments that it names."""
    text = printable(" ".join(str(message).split()))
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
    args.adjusted = args.adjusted or bool(given(args, (*DESIGN, "expect")))
    if args.adjusted and (unused := given(args, UNADJUSTED)):
        flags = ", ".join(f"--{name}" for name in unused)
        parser.error(f"The adjusted test has one statistic and one order; leave out {flags}.")
    if args.brief and args.format == "json":
        parser.error("--brief shortens the summary, and --format json is always whole.")
    if args.plot and not Path(args.plot).suffix and not _is_device(args.plot):
        args.plot = f"{args.plot.rstrip('.')}.png"
    if clash := _clash(args):
        parser.error(f"{clash} are one file, which would be lost. Give each its own name.")
    for flag, (*earlier, last) in getattr(args, "seen", {}).items():
        if set(earlier) - {last}:
            say("warning", f"{flag} takes one value, so only the last, {last!r}, was used.")
    return args


def _clash(args: argparse.Namespace) -> str:
    """Two of the input and the outputs that are the same file, by any path or link."""
    files = {
        "the input": _identity(0 if args.file == "-" else args.file),
        "--plot": _identity(args.plot),
        "--report": _identity(args.report),
    }
    if args.file and ".sas7bdat" in args.file:
        # SAS's value labels are read from a catalog beside the data.
        for stem in (args.file.rpartition(".sas7bdat")[0], Path(args.file).parent / "formats"):
            if (catalog := _identity(f"{stem}.sas7bcat")) in (
                files["--plot"],
                files["--report"],
            ):
                files["the input's catalog"] = catalog
    if not any(map(_is_device, (args.plot, args.report))):
        files["standard output"] = _identity(1)
    for (first, one), (second, other) in combinations(files.items(), 2):
        if one is not None and one == other:
            return f"{first} and {second}"
    return ""


def _is_device(path: str | None) -> bool:
    return path is not None and path.startswith(("/dev/std", "/dev/fd/", "/dev/null"))


def _identity(file: str | int | None) -> object:
    """What all names of a file share; None for a pipe or a device, which holds nothing."""
    if file is None:
        return None
    file = os.path.expanduser(file) if isinstance(file, str) else file
    try:
        status = os.stat(file)
    except (OSError, ValueError):
        return os.path.normcase(os.path.realpath(file)) if isinstance(file, str) else None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


class _StoreLast(argparse.Action):
    """Keep the last value, as usual, and remember the others."""

    def __call__(self, parser: Any, args: Any, value: Any, flag: str | None = None) -> None:
        if flag:
            seen = vars(args).setdefault("seen", {})
            seen.setdefault(self.option_strings[0], []).append(value)
        setattr(args, self.dest, value)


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
        description="Test whether a treatment beats its control on an ordered outcome, in "
        "the likelihood ratio order. Name them with --control and --worst; otherwise the first "
        "group is the control, and the test looks for a move towards the last level.",
        allow_abbrev=False,
    )
    parser.register("action", None, _StoreLast)
    add = parser.add_argument
    add(
        "file",
        nargs="?",
        metavar="FILE",
        help="text, Excel, SPSS, Stata, SAS or Parquet: "
        "groups by levels, or one row per subject; may be packed; - is standard input",
    )
    add("--example", choices=EXAMPLES, metavar="NAME", help="a published table: %(choices)s")
    add("--version", action="version", version=f"ordtest {ordtest.__version__}")

    add = parser.add_argument_group("one row per subject").add_argument
    add("--group", metavar="COLUMN", help="the treatment group")
    add("--outcome", metavar="COLUMN", help="the ordered outcome")
    several: dict[str, Any] = {"metavar": "COLUMN", "action": "append"}
    add("--strata", **several, help="test within strata; may be repeated")
    add("--count", metavar="COLUMN", help="the number of subjects in each row")
    add(
        "--where",
        type=_condition,
        action="append",
        metavar="COLUMN=VALUE",
        help="keep those rows only; may be repeated",
    )

    add = parser.add_argument_group("adjusting for the design").add_argument
    add("--adjusted", action="store_true", help="use AdjustedOrderTest; the rest imply it")
    add("--covariate", **several, dest="covariates", help="a baseline value; may be repeated")
    add("--cluster", **several, help="rows that are not independent; repeat to combine columns")
    add("--sample-weight", metavar="COLUMN", help="sampling weights")
    add("--subgroup", **several, dest="subgroups", help="divides the subjects; may be repeated")
    add("--imputation", metavar="COLUMN", help="numbers the stacked imputations, to pool them")
    add("--expect", help="the kind of effect: anywhere (default) or shift")

    add = parser.add_argument_group("the test").add_argument
    labels: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "LABEL"}
    add("--control", metavar="LABEL", help="the control group; each other is compared with it")
    add("--worst", metavar="LABEL", help="the worst level, which must be an end of the scale")
    add("--row-order", **labels, help="the groups to compare, in order")
    add("--col-order", **labels, help="all outcome levels, in order")
    add("--missing", **labels, help='outcomes that mean "no answer", to be dropped')
    add("--best", metavar="LABEL", help="the best level; unlike --worst, it reverses nothing")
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
    add("--brief", action="store_true", help="print the answer alone, without the details")
    add(
        "--alpha",
        type=float,
        default=0.05,
        help="level of the intervals and the conclusion (default 0.05)",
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
    add("--keep-na", action="store_true", help="NA is a label where it stands among words")
    return parser
