"""What all plots share: matplotlib itself, colours and safe labels."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from ordtest._common.arrays import Floats
from ordtest._common.errors import import_extra
from ordtest._common.text import label_text

# Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# In place of axes: a new figure that pyplot does not know of, and so never shows or keeps.
OFF_SCREEN = object()
# The width in inches of such a figure, which a report must keep legible on a phone.
_NARROW = 4.8


def get_axes(
    given: Any, shape: tuple[int, int], size: tuple[float, float], **options: Any
) -> Sequence[Any]:
    """The user's axes as a flat list, or those of a new figure."""
    if given is None or given is OFF_SCREEN:
        import_extra("matplotlib", "plot")
        if given is None:
            new_figure = import_extra("matplotlib.pyplot", "plot").figure
        else:
            new_figure = import_extra("matplotlib.figure", "plot").Figure
            # Panels go one above the other.
            shape, size = (shape[0] * shape[1], 1), (_NARROW, size[1] * shape[1])
        given = new_figure(figsize=size, layout="constrained").subplots(*shape, **options)
    axes = list(np.ravel(given))
    if len(axes) != (wanted := shape[0] * shape[1]):
        raise ValueError(f"This plot needs {wanted} axes; ax has {len(axes)}.")
    return axes


def panel_count(given: Any) -> int:
    """A plot of two panels draws only its main one on a single axes."""
    return 1 if given is not None and given is not OFF_SCREEN and np.size(given) == 1 else 2


def thinned(count: int, most: int) -> np.ndarray:
    """Evenly spaced positions, first and last included."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def intervals(ax: Any, values: Floats, neutral: float) -> Any:
    """Draw a row for each estimate, lower and upper limit in `values`. Return the points."""
    y = np.arange(len(values))
    ax.hlines(y, values[:, 1], values[:, 2], color=COLOURS[0])
    ax.axvline(neutral, color="0.5", linewidth=0.8, linestyle=":", zorder=0)
    return ax.plot(values[:, 0], y, "o", color=COLOURS[0], markersize=5)[0]


def log_intervals(ax: Any, values: Floats) -> Any:
    """As `intervals`, for ratios. An open arrowhead marks an estimate of 0 or infinity."""
    finite = np.append(values[(values > 0) & np.isfinite(values)], [0.8, 1.25])
    margin = (finite.max() / finite.min()) ** 0.08
    low, high = finite.min() / margin, finite.max() * margin
    shown = values.clip(low, high)
    shown[shown[:, 0] != values[:, 0], 0] = np.nan
    points = intervals(ax, shown, 1)
    for limit, edge, arrow in ((0, low, "<"), (np.inf, high, ">")):
        if (y := np.flatnonzero(values[:, 0] == limit)).size:
            style = {"color": COLOURS[0], "fillstyle": "none", "clip_on": False}
            ax.plot(np.full(len(y), edge), y, arrow, **style)
    ax.set(xscale="log", xlim=(low, high))
    # Fewer ticks fit across a page than up it.
    plain_log_ticks(ax.xaxis, (high / low) ** 1.3)
    return points


def plain_log_ticks(axis: Any, span: float) -> None:
    """Label a logarithmic axis, whose ends have the ratio `span`, with plain numbers."""
    from matplotlib import ticker

    steps: tuple[float, ...] = (1,)
    if span < 1000:
        steps = (1, 1.5, 2, 3, 5, 7) if span < 8 else (1, 2, 5)
    axis.set_major_locator(ticker.LogLocator(subs=steps))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(ticker.NullLocator())


def root_figure(ax: Any) -> Any:
    """The figure that holds an axes, even inside a subfigure."""
    return ax.figure.figure


def label(value: Any, width: int, lines: int = 3) -> str:
    """A user's label, wrapped, and kept from being read as mathematics."""
    text = " ".join(label_text(value).split())
    if len(text) > width * lines:
        # Labels that begin alike often differ at the end, so cut the middle.
        half = (width * lines - 1) // 2
        text = f"{text[:half]}\u2026{text[-half:]}"
    return textwrap.fill(text, width).replace("$", r"\$")


def fits(value: Any, width: int) -> bool:
    """Whether a label wraps into three lines with no word broken."""
    lines = textwrap.wrap(str(value), width, break_long_words=False)
    return len(lines) <= 3 and all(len(line) <= width for line in lines)
