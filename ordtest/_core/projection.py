"""Project many points on one cone: non-negative least squares for all at once.

The cone is spanned by its edges. Let G be their Gram matrix, and c a point's inner products
with them. Its projection has coefficients x >= 0 and Lagrange multipliers G x - c >= 0, and
for each edge one of the two is 0. The edges with x > 0 are the projection's face. So one
signed vector holds both: x on the face, and c - G x off it.
"""

from functools import cached_property

import numpy as np

from ordtest._common.arrays import Bools, Floats, Ints
from ordtest._core import tuning


class Cone:
    """The non-negative combinations of the columns of `edges`."""

    def __init__(self, edges: Floats) -> None:
        self._lengths = np.linalg.norm(edges, axis=0)
        self._edges = np.ascontiguousarray(edges / self._lengths)
        self._gram = self._edges.T @ self._edges

    def coefficients(self, points: Floats) -> Floats:
        """Shape (points, edges): the combination nearest to each point."""
        if len(points) <= tuning.FEW_POINTS or self._condition_exceeds(tuning.WORST_FOR_VALUES):
            return self._one_by_one(points) / self._lengths
        return self._from_faces(points, self._guess(points)[0]) / self._lengths

    def dimensions(self, points: Floats) -> Ints:
        """How many of each point's coefficients are positive."""
        if self._condition_exceeds(tuning.WORST_FOR_SIGNS):
            return np.count_nonzero(self._one_by_one(points), axis=1)
        faces, certain = self._guess(points)
        if not certain.all():
            faces[~certain] = self._from_faces(points[~certain], faces[~certain]) > 0
        return faces.sum(1)

    def _condition_exceeds(self, condition: float) -> bool:
        return bool(self._spectrum[-1] >= condition * self._spectrum[0])

    @cached_property
    def _spectrum(self) -> Floats:
        return np.linalg.eigvalsh(self._gram)

    def _one_by_one(self, points: Floats) -> Floats:
        from scipy.optimize import nnls

        k = len(self._gram)
        found = [nnls(self._edges, point, maxiter=50 * k)[0] for point in points]
        return np.reshape(found, (len(points), k))

    @cached_property
    def _iteration(self) -> tuple[Floats, Floats, float]:
        """The matrices B and M of `_guess`, and the norm of M, which is below 1."""
        k = len(self._gram)
        shift = tuning.SHIFT * np.sqrt(self._gram.sum() / k)
        inverse = np.linalg.inv(self._gram + shift * np.eye(k))
        reflection = 2 * shift * inverse - np.eye(k)
        # Rounding keeps single precision clear of slow subnormal numbers.
        single = reflection.round(12).astype(np.float32)
        rate = np.abs(2 * shift / (self._spectrum + shift) - 1).max()
        return inverse @ self._edges.T, single, rate

    def _guess(self, points: Floats) -> tuple[Bools, Bools]:
        """Each point's likely face, and whether it is certain.

        This is the modulus method. The fixed point of v = B z + M |v| is positive on the
        face of z. The map contracts, so its last step bounds the distance that is left.
        """
        to_offset, reflection, rate = self._iteration
        last = guess = offset = (to_offset @ points.T).astype(np.float32)
        for _ in range(tuning.ITERATIONS):
            last, guess = guess, reflection @ np.abs(guess)
            guess += offset
        rounding = len(guess) * np.finfo(guess.dtype).eps * 2 * np.linalg.norm(guess, axis=0)
        step = np.linalg.norm(guess - last, axis=0) + rounding
        return guess.T > 0, np.abs(guess).min(0) * (1 - rate) > step

    def _from_faces(self, points: Floats, faces: Bools) -> Floats:
        """Coefficients that meet the optimality conditions, from guesses at the faces."""
        products = points @ self._edges
        if faces.mean() <= 0.5:
            signed = _pivot(self._gram, products, faces)
        else:
            # The polar cone's problem has the other edges, so its systems are smaller.
            signed = -_pivot(self._inverse, -products @ self._inverse, ~faces)
        unsolved = np.isnan(signed[:, 0])
        signed[unsolved] = self._one_by_one(points[unsolved])
        return np.maximum(signed, 0)

    @cached_property
    def _inverse(self) -> Floats:
        return np.linalg.inv(self._gram)


def _pivot(gram: Floats, products: Floats, faces: Bools) -> Floats:
    """Shape (points, edges): the signed vectors, by block principal pivoting from `faces`.

    Each round solves on the current faces, and moves every edge with the wrong sign on or off
    its face. A point that has not settled after `PIVOTS` rounds gets NaN.
    """
    signed, todo = np.full(products.shape, np.nan), np.arange(len(products))
    for turn in range(tuning.PIVOTS):
        on_face = _solve_on_faces(gram, products, faces)
        values = np.where(faces, on_face, products - on_face @ gram)
        wrong = (values > 0) != faces
        going = wrong.any(1)
        signed[todo[~going]] = values[~going]
        if not going.any():
            break
        todo, products, faces, wrong = todo[going], products[going], faces[going], wrong[going]
        if turn >= tuning.BLOCK_PIVOTS and turn % 2:
            # Moving all at once can cycle, so move only the first now and then.
            wrong &= wrong.cumsum(1) == 1
        faces = faces ^ wrong
    return signed


def _solve_on_faces(gram: Floats, products: Floats, faces: Bools) -> Floats:
    """Least-squares coefficients on each face. Faces of one size are solved together."""
    found, sizes = np.zeros(products.shape), faces.sum(1)
    for size in np.unique(sizes[sizes > 0]):
        rows = np.flatnonzero(sizes == size)
        edges = np.flatnonzero(faces[rows]).reshape(-1, size) % len(gram)
        systems = gram.take(edges[:, :, None] * len(gram) + edges[:, None])
        place = rows[:, None], edges
        found[place] = np.linalg.solve(systems, products[place][:, :, None])[:, :, 0]
    return found
