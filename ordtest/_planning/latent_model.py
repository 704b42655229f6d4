"""The trial that the adjusted planner assumes: a latent normal outcome, cut into levels.

A subject's latent value is

    sqrt(r2) x + sqrt(icc) b + sqrt(1 - r2 - icc) e

for independent standard normal variables: the covariate x, the cluster's effect b, and an error
e. The groups differ only in the thresholds that cut it into levels. Those come from each
group's probabilities, which are therefore marginal over x and b.

A unit is a cluster of `cluster_size` subjects, which may be one. `units` has the number of them
in each group. A cut is the boundary between two neighbouring levels.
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
# An expectation over a standard normal variable is a weighted sum over these nodes.
_NODE_SPACING, _STEPS_EACH_SIDE = 0.125, 36
_NODES = _NODE_SPACING * np.arange(-_STEPS_EACH_SIDE, _STEPS_EACH_SIDE + 1)
_NODE_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


@dataclass(frozen=True, eq=False)
class LatentModel:
    """The model, with `probs` of shape (groups, levels) and `icc` on the latent scale."""

    probs: Floats
    r2: float
    cluster_size: int
    icc: float

    @property
    def _thresholds(self) -> Floats:
        return latent_thresholds(self.probs)

    def draw(self, units: Ints, seed: int, trials: Ints, total: int) -> tuple[Floats, Ints]:
        """Draw the trials numbered `trials`, out of `total`.

        Returns the covariates and the levels, each of shape (trials, subjects), with the
        subjects in order of group and cluster. Each trial has its own random stream.

        Whether a trial rejects depends mostly on the linear trend of the latent errors over the
        groups. So that trend is sampled by strata, to reduce the simulation error: trial t has
        it in the t-th of `total` equally likely slices of its distribution.
        """
        size, group = self.cluster_size, np.repeat(np.arange(len(units)), units)
        # The variance of a cluster's mean of everything but the covariate's term.
        between = self.icc + (1 - self.r2 - self.icc) / size
        normals = np.empty((len(trials), len(group), 2 * size + 1))
        for each, trial in zip(normals, trials.tolist(), strict=True):
            np.random.default_rng([seed, trial]).standard_normal(out=each)
        # Axes: (trials, units, 1) for `means`, and (trials, units, subjects) for the others.
        means, within, x = np.split(normals, [1, size + 1], axis=2)
        trend = (group - group.mean()) / np.linalg.norm(group - group.mean())
        # Replace the component of `means` along `trend` by one from the trial's own slice.
        drawn = means[..., 0] @ trend
        means += (ndtri((trials + ndtr(drawn)) / total) - drawn)[:, None, None] * trend[:, None]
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
        """Shape (nodes, levels, cuts): the residuals that the test uses, in an infinite trial.

        For a subject with the covariate at a node and the outcome at a level, they are the
        indicators of being above each cut, less their regression on the covariate. With
        `is_shift` they are mixed with the rank residuals, as for ``expect="shift"``.
        """
        # Shape (nodes, levels): the probabilities pooled over the groups.
        joint = np.tensordot(
            units / units.sum(), self._level_probabilities(0.0, 1 - self.r2), 1
        )
        node, level = np.indices(joint.shape).reshape(2, -1)
        # One row of data for each node and level, with a count in proportion to its mass.
        counts = 1e6 * (_NODE_WEIGHTS[:, None] * joint).ravel() + 1e-9
        zeros = np.zeros_like(node)
        shape, covariates = (2, joint.shape[1]), self._covariates(_NODES[node])
        design = Design(shape, zeros, level, zeros, counts, covariates)
        y = columns.cuts(design)
        return (columns.towards_ranks(design, y) if is_shift else y).reshape(*joint.shape, -1)

    def unit_means(self, residuals: Floats, x: Floats, level: Ints) -> Floats:
        """Shape (trials, units, cuts): each unit's mean of `residuals` in some drawn trials.

        Each subject's covariate is rounded to the nearest node.
        """
        node = (
            np.rint(x / _NODE_SPACING).astype(int).clip(-_STEPS_EACH_SIDE, _STEPS_EACH_SIDE)
            + _STEPS_EACH_SIDE
        )
        y = residuals.reshape(-1, residuals.shape[2]).take(node * residuals.shape[1] + level, 0)
        return y.reshape(len(x), -1, self.cluster_size, y.shape[2]).mean(2)

    def moments(self, residuals: Floats) -> tuple[Floats, Floats]:
        """The first two moments, in each group, of a unit's mean residuals m.

        Returns E(m), of shape (groups, cuts), and E(m m'), of shape (groups, cuts, cuts).
        """
        joint = _NODE_WEIGHTS[:, None] * self._level_probabilities(0.0, 1 - self.r2)
        # Nodes and levels become one axis: (cells, cuts) and (groups, cells).
        flat, joint = residuals.reshape(joint[0].size, -1), joint.reshape(len(joint), -1)
        means = joint @ flat
        # The expected products for one subject, then for two subjects of one cluster.
        same_subject = np.array([flat.T @ (each[:, None] * flat) for each in joint])
        same_cluster = np.zeros_like(same_subject)
        for effect, mass in zip(_NODES, _NODE_WEIGHTS, strict=True):
            given = self._level_probabilities(
                np.sqrt(self.icc) * effect, 1 - self.r2 - self.icc
            )
            in_cluster = (_NODE_WEIGHTS[:, None] * given).reshape(len(joint), -1) @ flat
            same_cluster += mass * in_cluster[:, :, None] * in_cluster[:, None]
        return means, same_cluster + (same_subject - same_cluster) / self.cluster_size

    def _covariates(self, x: Floats) -> Floats:
        """The matrix of covariates, which has no column if `r2` is 0."""
        return x[:, None] if self.r2 else np.zeros((len(x), 0))

    def _level_probabilities(self, shift: float, variance: float) -> Floats:
        """Shape (groups, nodes, levels): each level's probability, given the covariate.

        The rest of the latent value is normal with mean `shift` and this `variance`.
        """
        means = shift + np.sqrt(self.r2) * _NODES[:, None]
        below = ndtr((self._thresholds[:, None] - means) / np.sqrt(variance))
        return np.diff(below, prepend=0, append=1)


def as_latent_model(
    probs: Floats, r2: Any, cluster_size: Any, icc: Any, icc_scale: Any
) -> LatentModel:
    """Check the user's arguments, and build the model with its ICC on the latent scale.

    Levels with no probability in any group are left out.
    """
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
