"""Tables and labels as LaTeX that pdflatex compiles."""

import re
import unicodedata
from collections.abc import Sequence

from ordtest._common.text import printable

PREAMBLE = r"% Preamble: \usepackage[T1]{fontenc} \usepackage{lmodern,longtable}"
# A table of more lines than this may break across pages.
_LONG = 25

_MATHS = {
    "MINUS SIGN": "-",
    "LESS-THAN OR EQUAL TO": r"\leq",
    "LESS-THAN OR SLANTED EQUAL TO": r"\leq",
    "LESS-THAN OVER EQUAL TO": r"\leq",
    "GREATER-THAN OR EQUAL TO": r"\geq",
    "GREATER-THAN OR SLANTED EQUAL TO": r"\geq",
    "GREATER-THAN OVER EQUAL TO": r"\geq",
    "NOT EQUAL TO": r"\neq",
    "ALMOST EQUAL TO": r"\approx",
    "IDENTICAL TO": r"\equiv",
    "TILDE OPERATOR": r"\sim",
    "MUCH LESS-THAN": r"\ll",
    "MUCH GREATER-THAN": r"\gg",
    "MINUS-OR-PLUS SIGN": r"\mp",
    "INFINITY": r"\infty",
    "INCREMENT": r"\Delta",
    "SQUARE ROOT": r"\surd",
    "CHECK MARK": r"\surd",
    "BALLOT X": r"\times",
    "BLACK STAR": r"\star",
    "PRIME": "'",
    "DOT OPERATOR": r"\cdot",
    "LEFT RIGHT ARROW": r"\leftrightarrow",
    "RIGHTWARDS DOUBLE ARROW": r"\Rightarrow",
    "GREEK SMALL LETTER FINAL SIGMA": r"\varsigma",
}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_ACCENTS = {
    "\u0300": "`",
    "\u0301": "'",
    "\u0302": "^",
    "\u0303": "~",
    "\u0304": "=",
    "\u0306": "u",
    "\u0307": ".",
    "\u0308": '"',
    "\u030c": "v",
    "\u0323": "d",
}


def _greek(name: str) -> str:
    case = "CAPITAL" if name.istitle() else "SMALL"
    return unicodedata.lookup(f"GREEK {case} LETTER {name.upper().replace('LAMB', 'LAM')}")


_COMMANDS = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "[": "{[}",
    "*": "{*}",
    "\u2044": "/",
    **{unicodedata.lookup(name): f"${command}$" for name, command in _MATHS.items()},
    **{_greek(name): f"$\\{name}$" for name in _GREEK.split()},
}


def escape(text: str) -> str:
    """A label that prints as it is written. Scripts beyond Latin are left to the engine."""
    text = unicodedata.normalize("NFC", " ".join(printable(text).split()))
    escaped = "".join(_character(char) for char in text if char.isprintable())
    # Pairs of these would become dashes, quotation marks or inverted marks.
    return re.sub(r"([-,`'!?])(?=\1|`)", r"\1{}", escaped)


def _character(char: str) -> str:
    if char in _COMMANDS:
        return _COMMANDS[char]
    if char < "\u0180":
        return char
    kind, parts = unicodedata.decomposition(char), unicodedata.normalize("NFKD", char)
    if not kind.startswith("<"):
        base, marks = parts[0], parts[1:]
        if not base.isascii() or not marks or not set(marks) <= _ACCENTS.keys():
            return char
        for mark in marks:
            base = f"\\{_ACCENTS[mark]}{{{base}}}"
        return base
    plain = "".join(map(_character, unicodedata.normalize("NFKC", char)))
    if kind.startswith("<fraction>"):
        above, below = plain.split("/")
        return rf"$\frac{{{above}}}{{{below}}}$"
    if kind.startswith("<super>"):
        return rf"\textsuperscript{{{plain}}}"
    return rf"\textsubscript{{{plain}}}" if kind.startswith("<sub>") else plain


def table(
    title: str, header: Sequence[str], rows: Sequence[Sequence[str]], columns: str, lines: int
) -> str:
    """A titled table with the given column types, which takes about `lines` lines."""
    top = [r"\hline", _row(header), r"\hline"] if header else [r"\hline"]
    if lines > _LONG:
        opening = rf"{{\small\tabcolsep=4pt\LTpre=0pt\begin{{longtable}}[l]{{{columns}}}"
        top, closing = [*top, r"\endhead"], r"\end{longtable}}"
    else:
        opening = rf"\noindent{{\small\tabcolsep=4pt\begin{{tabular}}{{{columns}}}"
        closing = r"\end{tabular}}\par\bigskip"
    heading = rf"\noindent\textbf{{{escape(title)}}}\par\nopagebreak\smallskip"
    return "\n".join([heading, opening, *top, *map(_row, rows), r"\hline", closing])


def _row(cells: Sequence[str]) -> str:
    return " & ".join(map(escape, cells)) + r" \\"
