"""A formula's terms as Python syntax, and what to advise when they are written as in R."""

import ast
import difflib
import keyword
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

_USE_C = "Write a factor as C(column), or with its order as C(column, levels=[...])."
_USE_SPLINE = "Write a curve as bs(column, df=3), cr(column, df=3) or I(column**2)."
_R_FUNCTIONS = {
    **dict.fromkeys(["factor", "ordered", "relevel"], _USE_C),
    **dict.fromkeys(["poly", "ns", "rcs", "s"], _USE_SPLINE),
    "strata": "Give that column as strata=, outside the formula.",
    "cluster": "Give that column as cluster=, outside the formula.",
    "ifelse": "Write np.where(condition, value, other).",
    "cut": "Write pd.cut(column, bins).",
}


def parse(code: str, columns: Iterable[Any]) -> ast.expr:
    """The syntax tree of one term, or of one factor of an interaction."""
    if code == ".":
        raise ValueError(
            "The formula's term '.' does not stand for the other columns, as it would in R. "
            'Name each covariate, and write a name that has dots or spaces as Q("the name").'
        )
    try:
        # lme4's || arrives from patsy as two bars with a space between them.
        tree = ast.parse(code.replace("| |", "|"), mode="eval").body
    except SyntaxError:
        advice = (
            cure(code, columns) or 'Write a name that has spaces or signs as Q("the name").'
        )
        raise ValueError(f"The formula's term {code!r} is not valid Python. {advice}") from None
    if isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.BitOr):
        raise ValueError(
            f"The term {code!r} looks like a random effect, and these formulas have none. "
            "Give that column as cluster=, or to compare within it, as strata=."
        )
    if any(map(_is_power_as_in_r, ast.walk(tree))):
        raise ValueError(
            f"In the formula's term {code!r}, ^ is Python's exclusive or, and no power. Write "
            "a power as I(column**2)."
        )
    return tree


def _is_power_as_in_r(node: ast.AST) -> bool:
    if not isinstance(node, ast.BinOp) or not isinstance(node.op, ast.BitXor):
        return False
    # An exclusive or with 1 is a way to swap the codes 0 and 1.
    return isinstance(node.right, ast.Constant) and node.right.value != 1


def last_name(node: ast.AST) -> str:
    """The name of the function or attribute that a node uses, such as "log" in np.log(x)."""
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        return node.func.id
    return getattr(node.func if isinstance(node, ast.Call) else node, "attr", "")


def parameters(node: ast.AST) -> set[str]:
    """The names that lambdas and comprehensions bind within a node."""
    nodes = list(ast.walk(node))
    stored = {x.id for x in nodes if isinstance(x, ast.Name) and isinstance(x.ctx, ast.Store)}
    return stored | {x.arg for x in nodes if isinstance(x, ast.arg)}


def variables(node: ast.AST) -> list[str]:
    """The names that a node uses, and does not bind itself."""
    if isinstance(node, ast.Name):
        return [node.id]
    bound = parameters(node)
    return [x.id for x in ast.walk(node) if isinstance(x, ast.Name) and x.id not in bound]


def cure(code: str, columns: Iterable[Any], unknown: str = "") -> str:
    """Advice for a term that failed, or "". `unknown` is the name that was not found in it."""
    names = [name for name in columns if isinstance(name, str)]
    unquoted = re.sub(r"""(["']).*?\1|\s""", "", code)
    for name in sorted(filter(_needs_quotes, names), key=len, reverse=True):
        bare = re.escape("".join(name.split()))
        if bare and re.search(rf"(?<!\w){bare}(?!\w)", unquoted):
            return f"Write that column's name as {_as_term(name)}."
    for function, advice in _R_FUNCTIONS.items():
        if re.search(rf"(?<![\w.])(as\.)?{function}\(", unquoted):
            return advice
    if module := {"np": "numpy", "pd": "pandas"}.get(unknown):
        return f"Add `import {module} as {unknown}` where fit_formula is called."
    if unknown and f"{unknown}(" in unquoted:
        if hasattr(np, unknown):
            return f"Write np.{unknown}, after `import numpy as np`."
        return "Define or import that function where fit_formula is called."
    by_lower_case = {name.casefold(): name for name in names}
    close = difflib.get_close_matches(unknown.casefold(), by_lower_case, 1)
    return f"Did you mean {_as_term(by_lower_case[close[0]])}?" if unknown and close else ""


def _needs_quotes(name: str) -> bool:
    return not name.isidentifier() or keyword.iskeyword(name)


def _as_term(name: str) -> str:
    return f'Q("{name}")' if _needs_quotes(name) else name
