"""Project many points on one cone: non-negative least squares for all at once."""

from functools import cached_property

import numpy as np

from ordtest._common.arrays import Floats, Ints

# A cone with k edges has 2**k faces, and up to here a table of them all is quick to make.
_MOST_EDGES = 12
_WORST_CONDITION = 1e8
_FEW_POINTS = 200
_SWEEPS = 8
_OVER_RELAXATION = 1.5
_PIVOTS = 8


class Cone:
    """The non-negative combinations of the columns of `edges`."""

    def __init__(self, edges: Floats) -> None:
        self._lengths = np.linalg.norm(edges, axis=0)
        self._edges = np.ascontiguousarray(edges / self._lengths)
        self._gram = self._edges.T @ self._edges

    def coefficients(self, points: Floats) -> Floats:
        """Shape (points, edges): the combination nearest to each point."""
        from scipy.optimize import nnls

        k = len(self._gram)
        found, todo = np.zeros((len(points), k)), np.arange(len(points))
        if len(points) > _FEW_POINTS and self._has_table:
            todo = self._by_faces(points @ self._edges, found)
        for i in todo:
            found[i] = nnls(self._edges, points[i], maxiter=50 * k)[0]
        return found / self._lengths

    @cached_property
    def _has_table(self) -> bool:
        small = len(self._gram) <= _MOST_EDGES
        return small and bool(np.linalg.cond(self._gram) < _WORST_CONDITION)

    def _by_faces(self, products: Floats, found: Floats) -> Ints:
        """Fill `found` wherever a face meets the optimality conditions; return the rest."""
        bits = 2 ** np.arange(len(self._gram))
        todo, faces = np.arange(len(products)), bits @ (self._rough(products) > 0)
        for _ in range(_PIVOTS):
            values = np.einsum("bij,bj->bi", self._face_maps[faces], products[todo])
            # A face is optimal if its coefficients are positive and no other edge would gain.
            better = (values > 0) @ bits
            done = better == faces
            found[todo[done]] = np.maximum(values[done], 0)
            todo, faces = todo[~done], better[~done]
        return todo

    def _rough(self, products: Floats) -> Floats:
        """Shape (edges, points): a few projected Gauss-Seidel sweeps find most faces."""
        pull = (_OVER_RELAXATION * products.T).astype(np.float32, order="C")
        keep = (np.eye(len(pull)) - _OVER_RELAXATION * self._gram).astype(np.float32)
        guess = np.zeros_like(pull)
        for _ in range(_SWEEPS):
            for j, line in enumerate(keep):
                np.maximum(line @ guess + pull[j], 0, out=guess[j])
        return guess

    @cached_property
    def _face_maps(self) -> Floats:
        """Shape (faces, edges, edges), with a bit of the face's number for each edge on it.

        Each maps a point's products with the edges to its coefficients for those on the
        face, and to the gradient for the others. Adding an edge is one elimination step.
        """
        k = len(self._gram)
        maps = np.empty((2**k, k, k))
        maps[0] = np.eye(k)
        for j in range(k):
            old, new = maps[: 2**j], maps[2**j : 2 ** (j + 1)]
            column = old @ self._gram[j]
            row = old[:, j] / column[:, j, None]
            np.subtract(old, column[:, :, None] * row[:, None], out=new)
            new[:, j] = row
        return maps
