"""The score under shuffles of the groups within strata, with the residuals fixed."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from ordtest._adjusted.design import Design
from ordtest._common.arrays import Floats, chunk_length, slices
from ordtest._common.progress import progress_bar
from ordtest._core.resampling import shuffled

MOST_SUBJECTS_SHUFFLED = 10**7
_CHUNK = 2000
# A cell of a table costs about as much to shuffle as this many subjects.
_SUBJECTS_PER_CELL = 5

Dealer = Callable[[int, np.random.Generator], Floats]


class Shuffler:
    """Draws of the sum of a x y over subjects. Centred `y` spares the centring of `a`.

    `by_level` says that `y` depends on the stratum and the level alone.
    """

    def __init__(self, design: Design, y: Floats, by_level: bool) -> None:
        rows = np.flatnonzero(design.compares[design.stratum])
        self._design, self._y, self._rows = design, y, rows
        cells = design.compares.sum() * (design.shape[0] - 1) * design.shape[1]
        by_subjects = design.count[rows].sum()
        self._as_tables = by_level and _SUBJECTS_PER_CELL * cells < by_subjects
        self.work = (_SUBJECTS_PER_CELL * cells if self._as_tables else by_subjects) / 2
        self.is_possible = self._as_tables or by_subjects <= MOST_SUBJECTS_SHUFFLED

    def draw(self, draws: int, seed: int) -> Iterator[Floats]:
        """Chunks of shape (draws, groups - 1, columns of y)."""
        rng = np.random.default_rng(seed)
        deal = self._table_dealer() if self._as_tables else self._subject_dealer()
        length = chunk_length(max(int(self.work) // 2, 1))
        with progress_bar(draws, "draw") as advance:
            for chunk in slices(draws, _CHUNK):
                parts = []
                for part in slices(chunk.stop - chunk.start, length):
                    parts.append(deal(part.stop - part.start, rng))
                    advance(len(parts[-1]))
                yield np.concatenate(parts)

    @cached_property
    def assignments(self) -> float:
        """The number of ways to assign the subjects to the groups within strata."""
        sizes = self._design.sizes
        ways = gammaln(sizes.sum(1) + 1).sum() - gammaln(sizes + 1).sum()
        return round(math.exp(ways)) if ways < 30 else math.inf

    def every_assignment(self) -> Floats:
        """What `draw` gives, for each assignment once. Every row is one subject."""
        design = self._design
        steps = np.arange(design.shape[0] - 1)
        position = design.compares.cumsum() - 1
        places = design.sizes[design.compares][None]
        sums = np.zeros((1, len(steps), self._y.shape[1]))
        for row in self._rows:
            stratum = position[design.stratum[row]]
            earlier, group = np.nonzero(places[:, stratum])
            places = places[earlier]
            places[np.arange(len(group)), stratum, group] -= 1
            sums = sums[earlier] + (group[:, None] > steps)[:, :, None] * self._y[row]
        return sums

    def _table_dealer(self) -> Dealer:
        design, rows = self._design, self._rows
        tables = design.tables()[design.compares]
        residuals = np.zeros((len(tables), design.shape[1], self._y.shape[1]))
        position = design.compares.cumsum() - 1
        residuals[position[design.stratum[rows]], design.level[rows]] = self._y[rows]

        def deal(size: int, rng: np.random.Generator) -> Floats:
            drawn = shuffled(np.tile(tables, (size, 1, 1)), rng).reshape(size, *tables.shape)
            above = drawn[:, :, :0:-1].cumsum(2)[:, :, ::-1]
            return np.tensordot(above, residuals, ([1, 3], [0, 1]))

        return deal

    def _subject_dealer(self) -> Dealer:
        """Strata of one size lie side by side, and are shuffled in one call."""
        design = self._design
        rows = np.repeat(self._rows, design.count[self._rows].astype(np.int64))
        sizes = design.sizes.sum(1).astype(np.int64)[design.stratum[rows]]
        order = np.lexsort([design.stratum[rows], sizes])
        y, groups = self._y[rows[order]], design.group[rows[order]]
        kinds, starts = np.unique(sizes[order], return_index=True)
        runs = list(zip(kinds, starts, [*starts[1:], len(rows)], strict=True))

        def deal(size: int, rng: np.random.Generator) -> Floats:
            drawn = np.empty((size, len(groups)), groups.dtype)
            for length, start, stop in runs:
                copies = np.tile(groups[start:stop], size).reshape(-1, length)
                drawn[:, start:stop] = rng.permuted(copies, axis=1, out=copies).reshape(
                    size, -1
                )
            sums = [(drawn > i).astype(float) @ y for i in range(design.shape[0] - 1)]
            return np.stack(sums, axis=1)

        return deal
