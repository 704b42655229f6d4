"""What the sections of the study share: simulate a design, and count what happens."""

import warnings
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ordtest import OrdtestWarning, proportional_odds

ALPHA = 0.05


@dataclass(frozen=True)
class Section:
    """A table of the study. `trial(design, rng)` says which of its events happened."""

    title: str
    designs: dict
    trial: Callable
    trials: int
    most: dict = field(default_factory=dict)
    least: dict = field(default_factory=dict)
    # A design's number of trials is divided by this: over 1 if it is slow, and under 1 if a
    # rate is near its bound.
    costly: dict = field(default_factory=dict)
    # Designs that are known to miss the bounds, each with the `most` and `least` it must keep.
    exceptions: dict = field(default_factory=dict)

    def bounded_for(self, name):
        """The section with the bounds that apply to this design."""
        return replace(self, **self.exceptions.get(name, {}))

    def count(self, name, share=1.0):
        return max(round(share * self.trials / self.costly.get(name, 1)), 1)

    def rates(self, name, trials, part=0):
        """Each event's rate, among the trials where it is not NaN. The names give the seed."""
        rng = np.random.default_rng([zlib.crc32(f"{self.title}{name}".encode()), part])
        events = [self.trial(self.designs[name], rng) for _ in range(trials)]
        return pd.DataFrame(events, dtype=float).mean().to_dict()


def watched(call):
    """The call's result, and whether it warned against believing it.

    The warning of the other direction is a finding, and excuses no error.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", OrdtestWarning)
        result = call()
    return result, any("other direction" not in str(each.message) for each in caught)


def rejects(call):
    """Whether the result is significant, with or without a warning."""
    return watched(call)[0].pvalue <= ALPHA


def silent_rejection(call):
    """Whether the result is significant, with no warning against believing it."""
    result, warned = watched(call)
    return result.pvalue <= ALPHA and not warned


def even(levels):
    return np.full(levels, 1 / levels)


def shifted(control, *odds_ratios):
    return proportional_odds(control, odds_ratios)


def above(probs):
    """Each group's probability of being above each cut."""
    return np.cumsum(np.asarray(probs)[..., :0:-1], axis=-1)[..., ::-1]


def superiority(probs):
    first, second = np.asarray(probs)
    return float(second @ (first.cumsum() - first / 2))


def covers(lower, upper, truth):
    return bool(
        np.all((np.asarray(lower) <= truth + 1e-12) & (truth - 1e-12 <= np.asarray(upper)))
    )


def effect_covers(effects, name, truth):
    """Whether a row of `effects()` covers the truth. Without an estimate it does not."""
    estimate, lower, upper = effects.loc[name]
    return not np.isnan(estimate) and covers(lower, upper, truth)


def cuts_covered(cuts, levels, truth, columns=("lower", "upper")):
    """Whether all intervals cover. A cut across empty levels stands for all of theirs."""
    present = np.asarray(levels, dtype=int)
    spans = np.repeat(np.arange(len(cuts)), np.diff(present))
    lower, upper = (cuts[name].to_numpy()[spans] for name in columns)
    return covers(lower, upper, truth[present[0] : present[-1]])
