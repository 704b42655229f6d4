"""Chi-bar weights by simulation.

The weight of d degrees of freedom is the probability that a normal vector's projection on the
cone lies on a face of d dimensions (Silvapulle and Sen, 2005, chapter 3).
"""

from collections.abc import Callable, Sequence

import numpy as np

from ordtest._common.arrays import Floats, Ints
from ordtest._common.progress import progress_bar
from ordtest._core.paper import component_tails
from ordtest._core.projection import Cone
from ordtest._core.quantiles import critical_value
from ordtest._core.tuning import BATCHES, DRAWS_AT_ONCE, FIRST_DRAWS, MORE_DRAWS, TARGET_ERROR

# Given a generator and a number of draws, returns the degrees of freedom of each draw.
Sampler = Callable[[np.random.Generator, int], Ints]


def steps_root(shares: Sequence[float]) -> Floats:
    """A square root of the inverse of K = D diag(1/shares) D', without forming either.

    D takes first differences, so K is the covariance of the steps between neighbouring means.
    """
    weights = np.array(shares)
    steps = np.tri(len(weights), len(weights) - 1, -1)
    centred = steps * (weights @ (1 - steps)) - (1 - steps) * (weights @ steps)
    return np.asarray(np.linalg.qr(np.sqrt(weights)[:, None] * centred, mode="r"))


def orthant_sampler(root: Floats) -> Sampler:
    """Count the positive coordinates of projections, for precision `root.T @ root`."""
    cone = Cone(root)
    return lambda rng, size: cone.dimensions(rng.standard_normal((size, len(root))))


def isotonic_sampler(totals: Floats) -> Sampler:
    """Count the rises in isotonic fits of normal means with precisions `totals`."""
    from scipy.optimize import isotonic_regression

    def sample(rng: np.random.Generator, size: int) -> Ints:
        draws = rng.standard_normal((size, len(totals))) / np.sqrt(totals)
        fits = (isotonic_regression(z, weights=totals) for z in draws)
        return np.array([len(fit.blocks) - 2 for fit in fits])

    return sample


def simulate_weights(
    sample: Sampler, k: int, seed: int, n_sim: int | None
) -> tuple[Floats, Floats]:
    """Weights, and errors E such that `norm(E @ f)` is the error of `weights @ f`.

    Without `n_sim`, draw until a p-value of 0.05 is known to within 1% of itself.
    """
    rng = np.random.default_rng(seed)
    counts = np.zeros((BATCHES, k + 1))
    drawn, wanted = 0, n_sim or FIRST_DRAWS
    with progress_bar(n_sim, "draw") as advance:
        while True:
            while drawn < wanted:
                size = min(DRAWS_AT_ONCE, wanted - drawn)
                cells = (drawn + np.arange(size)) % BATCHES * (k + 1) + sample(rng, size)
                counts += np.bincount(cells, minlength=counts.size).reshape(counts.shape)
                drawn += size
                advance(size)
            weights, errors = _estimate(counts)
            critical = np.array([critical_value(0.05, weights)])
            error = np.linalg.norm(errors @ component_tails(critical, k)[0])
            if n_sim or error <= 0.05 * TARGET_ERROR:
                return weights, errors
            wanted += MORE_DRAWS


def _estimate(counts: Floats) -> tuple[Floats, Floats]:
    """The weights and their errors, from `counts` of shape (batches, degrees of freedom).

    The even weights and the odd ones are each scaled to their true sum, 1/2. The errors have a
    row for each batch's deviation, and two more for weights that were never drawn.
    """
    pooled = counts.sum(0)
    weights = np.zeros_like(pooled)
    errors = np.zeros((BATCHES + 2, len(pooled)))
    # A cone that is a whole subspace has one dimension in every draw, and no halves.
    parities = [parity for parity in (0, 1) if pooled[parity::2].any()]
    for parity in parities:
        part = counts[:, parity::2]
        weights[parity::2] = part.sum(0) / part.sum() / len(parities)
        deviations = part / len(parities) - part.sum(1, keepdims=True) * weights[parity::2]
        errors[:BATCHES, parity::2] = deviations / part.sum() / np.sqrt(1 - 1 / BATCHES)
    # Far tails hang on weights too small to have been drawn: allow one draw at each end.
    seen = np.flatnonzero(pooled)
    for row, unseen in ((-2, seen[0] - 1), (-1, seen[-1] + 1)):
        if 0 <= unseen < len(pooled):
            errors[row, unseen] = 1 / pooled.sum()
    return weights, errors
