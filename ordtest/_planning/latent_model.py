"""The trial that the adjusted planner assumes: a latent normal outcome, cut into levels.

A covariate explains the share `r2` of the latent variance, and clusters the share `icc`. Each
group's thresholds come from its probabilities, which are so the marginal ones.
"""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ordtest._adjusted import columns
from ordtest._adjusted.design import Design
from ordtest._common.arrays import Floats, Ints
from ordtest._common.checks import check_choice, check_count
from ordtest._common.errors import warn
from ordtest._planning.icc import latent_icc, latent_thresholds

_LARGEST_CLUSTER = 10_000
# Expectations over a standard normal are sums over this grid.
_STEP, _REACH = 0.125, 36
_NODES = _STEP * np.arange(-_REACH, _REACH + 1)
_MASSES = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


@dataclass(frozen=True, eq=False)
class LatentModel:
    """A unit is a cluster of `cluster_size` subjects, which may be one."""

    probs: Floats
    r2: float
    cluster_size: int
    icc: float

    @property
    def _thresholds(self) -> Floats:
        return latent_thresholds(self.probs)

    def draw(self, units: Ints, seed: int, trials: Ints, total: int) -> tuple[Floats, Ints]:
        """Covariates and levels, of shape (trials, subjects), for some of `total` trials.

        Each trial has its own random stream. The latent trend over the groups, which mostly
        decides the test, is stratified: trial t has it in the t-th of `total` equal slices.
        """
        size, group = self.cluster_size, np.repeat(np.arange(len(units)), units)
        between = self.icc + (1 - self.r2 - self.icc) / size
        normals = np.empty((len(trials), len(group), 2 * size + 1))
        for each, trial in zip(normals, trials.tolist(), strict=True):
            np.random.default_rng([seed, trial]).standard_normal(out=each)
        means, within, x = np.split(normals, [1, size + 1], axis=2)
        trend = (group - group.mean()) / np.linalg.norm(group - group.mean())
        free = means[..., 0] @ trend
        means += (ndtri((trials + ndtr(free)) / total) - free)[:, None, None] * trend[:, None]
        latent = np.sqrt(self.r2) * x + np.sqrt(between) * means
        latent += np.sqrt(1 - self.r2 - self.icc) * (within - within.mean(2, keepdims=True))
        by_group = zip(self._thresholds, np.split(latent, units.cumsum()[:-1], 1), strict=True)
        level = np.hstack([cuts.searchsorted(values) for cuts, values in by_group])
        return x.reshape(len(trials), -1), level.reshape(len(trials), -1)

    def design(self, units: Ints, x: Floats, level: Ints) -> Design:
        """One drawn trial as `fit_data` would hold it, without its empty levels."""
        present, level = np.unique(level, return_inverse=True)
        return Design(
            (len(units), len(present)),
            np.repeat(np.arange(len(units)), units * self.cluster_size),
            level,
            np.zeros(len(x), int),
            np.ones(len(x)),
            self._covariates(x),
            np.arange(len(x)) // self.cluster_size if self.cluster_size > 1 else None,
        ).merged()

    def residuals(self, units: Floats | Ints, is_shift: bool) -> Floats:
        """Shape (nodes, levels, cuts): the test's `y` in an endless trial of these groups."""
        joint = np.tensordot(units / units.sum(), self._chances(0.0, 1 - self.r2), 1)
        node, level = np.indices(joint.shape).reshape(2, -1)
        zeros, counts = np.zeros_like(node), 1e6 * (_MASSES[:, None] * joint).ravel() + 1e-9
        shape, covariates = (2, joint.shape[1]), self._covariates(_NODES[node])
        design = Design(shape, zeros, level, zeros, counts, covariates)
        y = columns.cuts(design)
        return (columns.towards_ranks(design, y) if is_shift else y).reshape(*joint.shape, -1)

    def unit_means(self, residuals: Floats, x: Floats, level: Ints) -> Floats:
        """Shape (trials, units, cuts): the units' mean residuals, at the nearest nodes."""
        node = np.rint(x / _STEP).astype(int).clip(-_REACH, _REACH) + _REACH
        y = residuals.reshape(-1, residuals.shape[2]).take(node * residuals.shape[1] + level, 0)
        return y.reshape(len(x), -1, self.cluster_size, y.shape[2]).mean(2)

    def moments(self, residuals: Floats) -> tuple[Floats, Floats]:
        """Each group's expectations of a unit's mean residuals, and of their products."""
        joint = _MASSES[:, None] * self._chances(0.0, 1 - self.r2)
        flat, joint = residuals.reshape(joint[0].size, -1), joint.reshape(len(joint), -1)
        means = joint @ flat
        own = np.array([flat.T @ (each[:, None] * flat) for each in joint])
        shared = np.zeros_like(own)
        for effect, mass in zip(_NODES, _MASSES, strict=True):
            given = self._chances(np.sqrt(self.icc) * effect, 1 - self.r2 - self.icc)
            in_cluster = (_MASSES[:, None] * given).reshape(len(joint), -1) @ flat
            shared += mass * in_cluster[:, :, None] * in_cluster[:, None]
        return means, shared + (own - shared) / self.cluster_size

    def _covariates(self, x: Floats) -> Floats:
        return x[:, None] if self.r2 else np.zeros((len(x), 0))

    def _chances(self, shift: float, variance: float) -> Floats:
        """Shape (groups, nodes, levels): each level's chance, given the covariate."""
        means = shift + np.sqrt(self.r2) * _NODES[:, None]
        below = ndtr((self._thresholds[:, None] - means) / np.sqrt(variance))
        return np.diff(below, prepend=0, append=1)


def as_latent_model(
    probs: Floats, r2: Any, cluster_size: Any, icc: Any, icc_scale: Any
) -> LatentModel:
    """Check the user's shares of the variance. Levels that nobody reaches are left out."""
    check_choice("icc_scale", icc_scale, ("latent", "observed"))
    for name, share in (("r2", r2), ("icc", icc)):
        if isinstance(share, bool) or not isinstance(share, Real):
            raise TypeError(
                f"{name} must be a share of the variance, such as 0.1; got {share!r}."
            )
    if not (r2 >= 0 and icc >= 0 and r2 + icc < 1):
        raise ValueError(
            "r2 and icc are shares of one variance, so each must be at least 0 and their sum "
            f"below 1; got r2={r2} and icc={icc}."
        )
    if (size := check_count("cluster_size", cluster_size)) > _LARGEST_CLUSTER:
        raise ValueError(
            f"cluster_size is limited to {_LARGEST_CLUSTER:,}; got {size:,}. Plan with that "
            "size, which needs about as many clusters unless icc is below 0.001."
        )
    if icc and size == 1:
        warn(
            f"icc={icc} is ignored, because cluster_size is 1: this plan is for independent "
            "subjects. For a cluster trial, give cluster_size, the subjects in each cluster."
        )
    elif icc_scale == "observed":
        observed, icc = icc, latent_icc(probs, float(icc))
        if r2 + icc >= 1:
            raise ValueError(
                f"An observed icc of {observed} is {icc:.3g} on the latent scale, where its "
                f"sum with r2={r2} must be below 1. Lower icc or r2."
            )
    is_used = probs.any(0)
    return LatentModel(
        probs[:, is_used] if is_used.sum() > 1 else probs, float(r2), size, float(icc)
    )
