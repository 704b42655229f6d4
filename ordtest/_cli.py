"""The ordtest command. It imports nothing heavy until the arguments are parsed."""

import argparse
import io
import json
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import ordtest
from ordtest._arguments import COLUMNS, EXAMPLES, UNADJUSTED, given, parse, say
from ordtest._common.output import write_whole

__all__ = ["EXAMPLES", "main"]

_TEST = ("alternative", "method", "n_resamples", "rng", "expect", *UNADJUSTED)
_LABELS = ("row_order", "col_order", "missing", "best", "worst", "control")
_READER = (
    "sheet",
    "encoding",
    "sep",
    "thousands",
    "header",
    "row_labels",
    "case_sensitive",
    "transpose",
)
_NO_GLYPH = (
    "The plot's font lacks some characters of the labels. Use --report, where the browser "
    "draws them, or set font.family in a matplotlibrc file."
)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    try:
        return _run(parse(argv))
    except KeyboardInterrupt:
        say("error", "Interrupted.")
        return 130


def _run(args: argparse.Namespace) -> int:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ordtest.OrdtestWarning)
        warnings.filterwarnings("always", "Glyph")
        try:
            output = _output(_fit(args), args)
        except OSError as error:
            say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
            return 1
        except (ValueError, TypeError, ImportError, ordtest.SolverError) as error:
            say("error", error)
            return 1
        except MemoryError:
            say(
                "error", "The analysis needs more memory than there is. Merge levels or strata."
            )
            return 1
    messages = (str(each.message) for each in caught)
    for message in dict.fromkeys(_NO_GLYPH if x.startswith("Glyph") else x for x in messages):
        say("warning", message)
    return _print(output, args.format)


def _fit(args: argparse.Namespace) -> Any:
    estimator = getattr(ordtest, "AdjustedOrderTest" if args.adjusted else "LROrderTest")
    test = estimator(**given(args, _TEST))
    labels, columns = given(args, _LABELS), given(args, COLUMNS)
    data = getattr(ordtest.datasets, f"load_{args.example}")() if args.example else _read(args)
    if columns:
        return test.fit_data(data, **columns, **labels)
    return (test.fit_strata if data.index.nlevels > 1 else test.fit)(data, **labels)


def _read(args: argparse.Namespace) -> Any:
    from ordtest._validation.vocabulary import MISSING

    where: dict[str, list[str]] = {}
    for column, value in args.where or ():
        where.setdefault(column, []).append(value)
    # A label that the user names is data, even if it is NA.
    named = {
        args.group: [*(args.row_order or ()), args.control],
        args.outcome: [*(args.col_order or ()), args.worst],
    }
    listed = [column for column, labels in named.items() if MISSING.intersection(labels)]
    options = given(args, (*COLUMNS, *_READER))
    return ordtest.read_table(args.file, where=where, keep_na=args.keep_na or listed, **options)


def _output(res: Any, args: argparse.Namespace) -> str:
    """Save the files that were asked for, and return what is to be printed."""
    margin = given(args, ["margin"])
    if args.format == "json":
        output = json.dumps(res.to_dict(alpha=args.alpha, **margin), indent=2, allow_nan=False)
    else:
        summary = res.summary(args.alpha, **margin, brief=args.brief)
        output = getattr(summary, f"as_{args.format}")().rstrip("\n")
    if args.plot or args.report:
        # A notebook or a desktop may have left a backend that cannot work here.
        os.environ["MPLBACKEND"] = "agg"
    if args.plot:
        _save(args.plot, lambda: _save_plot(res, args.plot))
    if args.report:
        _save(args.report, lambda: res.report(args.report, alpha=args.alpha, **margin))
    return output


def _save_plot(res: Any, path: str) -> None:
    picture = io.BytesIO()
    res.plot().savefig(picture, format=Path(path).suffix[1:] or "png", dpi=150)
    write_whole(path, picture.getvalue())


def _save(path: str, write: Callable[[], object]) -> None:
    try:
        write()
    except ImportError:
        raise
    except Exception as error:
        # Drawing can fail in any way: in a font, in TeX or on the disk.
        reason = getattr(error, "strerror", None) or str(error)[:300] or type(error).__name__
        raise OSError(f"{path} could not be written: {reason}") from error


def _print(output: str, form: str) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Text is for the console; the other formats are for files, and programs expect UTF-8.
        encoding = None if form == "text" else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        print(output, flush=True)
    except OSError as error:
        # Keep the exit from flushing, and failing, again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        # A reader such as head has merely seen enough.
        if not isinstance(error, BrokenPipeError):
            say("error", f"The output could not be written: {error.strerror}.")
            return 1
    return 0
