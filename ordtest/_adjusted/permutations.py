"""The score's null distribution under permutations of the groups within strata.

The units, which are subjects or whole clusters, keep their residuals `y` and exchange their
groups. Each permutation gives an array of shape (groups - 1, columns of y): entry (i, j) is the
sum of column j over the units in groups after group i. As `y` is centred within strata, that is
the score U, with no need to centre the groups' indicators.

Units and strata are put in an order that depends on their values alone. So one seed gives one
p-value, however the rows are sorted and however strata and clusters are named.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from ordtest._adjusted.design import Design
from ordtest._common.arrays import Floats, Ints, chunk_length, slices
from ordtest._common.progress import progress_bar
from ordtest._core.resampling import permuted_tables

MOST_SUBJECTS_PERMUTED = 10**7
_DRAWS_PER_CHUNK = 2000
# A cell of a table costs about as much to permute as this many subjects.
_SUBJECTS_PER_CELL = 5
# Values are sorted as multiples of this, since their last digits depend on the rows' order. It
# is irrational so that no simple fraction lies halfway between two multiples.
_RESOLUTION = math.pi * 1e-7

# From a number of draws and a generator to an array of shape (draws, groups - 1, columns).
Sampler = Callable[[int, np.random.Generator], Floats]


class Permutations:
    """Permutations of a design's groups, as sums of `y`, whose shape is (rows, columns).

    `by_level` says that `y` depends on the stratum and the level alone. Then whole tables with
    the observed margins can be drawn, which is quicker for large strata.
    """

    def __init__(self, design: Design, y: Floats, by_level: bool) -> None:
        rows = np.flatnonzero(design.compares[design.stratum])
        self._design, self._y, self._rows = design, y, rows
        cells = design.compares.sum() * (design.shape[0] - 1) * design.shape[1]
        by_subjects = design.count[rows].sum()
        self._as_tables = by_level and _SUBJECTS_PER_CELL * cells < by_subjects
        # The cost of one draw, in the units of `RESAMPLING_WORK`.
        self.work = (_SUBJECTS_PER_CELL * cells if self._as_tables else by_subjects) / 2
        self.is_possible = self._as_tables or by_subjects <= MOST_SUBJECTS_PERMUTED

    def draw(self, draws: int, seed: int) -> Iterator[Floats]:
        """Yield random permutations' sums, in chunks of shape (draws, groups - 1, columns)."""
        rng = np.random.default_rng(seed)
        sample = self._table_sampler() if self._as_tables else self._unit_sampler()
        length = chunk_length(max(int(self.work) // 2, 1))
        with progress_bar(draws, "draw") as advance:
            for chunk in slices(draws, _DRAWS_PER_CHUNK):
                parts = []
                for part in slices(chunk.stop - chunk.start, length):
                    parts.append(sample(part.stop - part.start, rng))
                    advance(len(parts[-1]))
                yield np.concatenate(parts)

    @cached_property
    def assignments(self) -> float:
        """The number of ways to assign the units to the groups; infinite from about 1e13."""
        sizes = self._design.sizes
        ways = gammaln(sizes.sum(1) + 1).sum() - gammaln(sizes + 1).sum()
        return round(math.exp(ways)) if ways < 30 else math.inf

    def every_assignment(self) -> Floats:
        """Return what `draw` yields, for each assignment once. Every row must be one unit.

        The units are assigned in turn. Each partial assignment branches into the groups that
        still have a vacancy in the next unit's stratum.
        """
        design = self._design
        steps = np.arange(design.shape[0] - 1)
        position = design.compares.cumsum() - 1
        # Shape (partial assignments, strata, groups).
        vacancies = design.sizes[design.compares][None]
        sums = np.zeros((1, len(steps), self._y.shape[1]))
        for row in self._rows:
            stratum = position[design.stratum[row]]
            parent, group = np.nonzero(vacancies[:, stratum])
            vacancies = vacancies[parent]
            vacancies[np.arange(len(group)), stratum, group] -= 1
            sums = sums[parent] + (group[:, None] > steps)[:, :, None] * self._y[row]
        return sums

    def _table_sampler(self) -> Sampler:
        """Return a sampler that draws each stratum's table, given its margins."""
        design, rows = self._design, self._rows
        tables = design.tables()[design.compares]
        # Shape (strata, levels, columns).
        residuals = np.zeros((len(tables), design.shape[1], self._y.shape[1]))
        position = design.compares.cumsum() - 1
        residuals[position[design.stratum[rows]], design.level[rows]] = self._y[rows]
        order = _sorted_rows(tables.reshape(len(tables), -1))
        tables, residuals = tables[order], residuals[order]

        def sample(size: int, rng: np.random.Generator) -> Floats:
            drawn = permuted_tables(np.tile(tables, (size, 1, 1)), rng).reshape(
                size, *tables.shape
            )
            # Shape (draws, strata, groups - 1, levels): the counts in the later groups.
            after = drawn[:, :, :0:-1].cumsum(2)[:, :, ::-1]
            # Sum over the strata and the levels.
            return np.tensordot(after, residuals, ([1, 3], [0, 1]))

        return sample

    def _unit_sampler(self) -> Sampler:
        """Return a sampler that permutes the units' groups, for strata of one size at once."""
        design, blocks = self._design, self._units_by_stratum()
        y = self._y[np.concatenate([block.ravel() for block in blocks])]
        groups = [design.group[block] for block in blocks]

        def sample(size: int, rng: np.random.Generator) -> Floats:
            copies = (np.tile(each, (size, 1)) for each in groups)
            parts = [rng.permuted(each, axis=1, out=each).reshape(size, -1) for each in copies]
            # Shape (draws, units).
            drawn = parts[0] if len(parts) == 1 else np.hstack(parts)
            sums = [(drawn > i).astype(float) @ y for i in range(design.shape[0] - 1)]
            return np.stack(sums, axis=1)

        return sample

    def _units_by_stratum(self) -> list[Ints]:
        """Return each unit's row: for each stratum size, an array of shape (strata, units).

        Units are sorted by their residuals and group, and strata by their sorted units.
        """
        design, rows = self._design, self._rows
        keys = np.column_stack([np.rint(self._y[rows] / _RESOLUTION), design.group[rows]])
        order = _sorted_rows(keys)
        rows, keys = rows[order], keys[order]
        # Rows with equal keys share a rank.
        rank = np.zeros(len(design.group), int)
        rank[rows[1:]] = np.diff(keys, axis=0).any(1).cumsum()
        sizes = design.sizes.sum(1).astype(np.int64)[design.stratum]
        rows = rows[np.lexsort([design.stratum[rows], sizes[rows]])]
        units = np.repeat(rows, design.count[rows].astype(np.int64))
        runs = np.split(units, np.flatnonzero(np.diff(sizes[units])) + 1)
        blocks = [run.reshape(-1, sizes[run[0]]) for run in runs]
        return [block[_sorted_rows(rank[block])] for block in blocks]


def _sorted_rows(whole_numbers: np.ndarray) -> Ints:
    """Return the order that sorts the rows by their first column, then their second, and so on.

    Each row is compared as one string of bytes, since `np.lexsort` is slow for many columns.
    """
    digits = np.ascontiguousarray(whole_numbers - whole_numbers.min(), ">u8")
    return digits.view(f"V{8 * digits.shape[1]}")[:, 0].argsort()
