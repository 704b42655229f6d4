"""Describe the public interface. `python -m tests.released` prints it, to record a release."""

import contextlib
import inspect
import io
import json
import re
import warnings

import ordtest
from ordtest._cli import main

TABLE, DOSES = [[11, 8, 8, 5], [6, 4, 10, 12]], [[21, 9, 7], [15, 13, 9], [8, 12, 18]]


def signature(function):
    """Each parameter's name, kind and default."""
    parameters = inspect.signature(function).parameters.values()
    return [
        f"{p.name} {p.kind.name} {'' if p.default is p.empty else repr(p.default)}"
        for p in parameters
    ]


def names():
    found = {}
    public = {name: getattr(ordtest, name) for name in ordtest.__all__}
    public |= {
        f"datasets.{name}": getattr(ordtest.datasets, name) for name in ordtest.datasets.__all__
    }
    for name, thing in public.items():
        # Users get results from `fit`, and errors have no signature.
        built = inspect.isclass(thing) and (
            name.endswith("Results") or issubclass(thing, Exception)
        )
        found[name] = signature(thing) if callable(thing) and not built else []
        if inspect.isclass(thing) and not issubclass(thing, Exception):
            for member, value in inspect.getmembers(thing):
                if not member.startswith("_"):
                    is_method = inspect.isfunction(value) or inspect.ismethod(value)
                    found[f"{name}.{member}"] = signature(value) if is_method else []
    return found


def flags():
    text = io.StringIO()
    with contextlib.redirect_stdout(text), contextlib.suppress(SystemExit):
        main(["--help"])
    options = (line for line in text.getvalue().splitlines() if line.startswith("  -"))
    return sorted(
        {flag for line in options for flag in re.findall(r"--[a-z-]+", line.split("   ")[0])}
    )


def leaves(content, path=""):
    """Each key's path, with the type of what it holds."""
    if isinstance(content, dict):
        return {
            leaf for key, value in content.items() for leaf in leaves(value, f"{path}/{key}")
        }
    if isinstance(content, list) and content:
        return leaves(content[0], f"{path}[]")
    return {f"{path} {type(content).__name__}"}


def results():
    test = ordtest.LROrderTest()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ordtest.OrdtestWarning)
        fits = {
            "table": test.fit(TABLE),
            "two-sided": ordtest.LROrderTest(alternative="two-sided").fit(TABLE),
            "doses": test.fit(DOSES),
            "strata": test.fit_strata([[[60, 50, 40], [45, 50, 55]]] * 2),
            "adjusted": ordtest.AdjustedOrderTest().fit_strata(
                [[[60, 50, 40], [45, 50, 55]]] * 2
            ),
        }
    return {
        name: {
            "keys": sorted(leaves({**res.to_dict(), "notes": []})),
            "tables": [table.title for table in res.summary().tables if table.title != "Notes"],
            "figures": [res.statistic, res.pvalue],
        }
        for name, res in fits.items()
    }


if __name__ == "__main__":
    print(json.dumps({"names": names(), "flags": flags(), "results": results()}, indent=1))
