"""What all plots share: matplotlib itself, colours and safe labels."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from ordtest._common.errors import import_extra

# Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


def pyplot() -> Any:
    """matplotlib.pyplot, or an error that says how to get it."""
    import_extra("matplotlib", "plot")
    return import_extra("matplotlib.pyplot", "plot")


def get_axes(
    given: Any, shape: tuple[int, int], size: tuple[float, float], **options: Any
) -> Sequence[Any]:
    """The user's axes as a flat list, or those of a new figure."""
    if given is None:
        _, given = pyplot().subplots(*shape, figsize=size, layout="constrained", **options)
    axes = list(np.ravel(given))
    if len(axes) != (wanted := shape[0] * shape[1]):
        raise ValueError(f"This plot needs {wanted} axes; ax has {len(axes)}.")
    return axes


def root_figure(ax: Any) -> Any:
    """The figure that holds an axes, even inside a subfigure."""
    return ax.figure.figure


def label(value: Any, width: int, lines: int = 3) -> str:
    """A user's label, wrapped, and kept from being read as mathematics."""
    text = " ".join(str(value).split())
    if len(text) > width * lines:
        # Labels that begin alike often differ at the end, so cut the middle.
        half = (width * lines - 1) // 2
        text = f"{text[:half]}\u2026{text[-half:]}"
    return textwrap.fill(text, width).replace("$", r"\$")


def fits(value: Any, width: int) -> bool:
    """Whether a label wraps into three lines with no word broken."""
    lines = textwrap.wrap(str(value), width, break_long_words=False)
    return len(lines) <= 3 and all(len(line) <= width for line in lines)
