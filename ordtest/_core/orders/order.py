"""What an order must supply. Every order is stated for the increasing direction."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from ordtest._common.arrays import Floats
from ordtest._core.chibar.distribution import ChiBarSquared

# The shares of the rows or of the columns, as a tuple so that it can key a cache.
Margin = tuple[float, ...]


def closed_form_work(levels: int) -> float:
    """The work of shuffling and fitting a table of two rows."""
    return levels * (4 + min(levels, 64) / 10)


@dataclass(frozen=True)
class Order(ABC):
    """A way for later rows to favour later columns. Tables have no empty lines."""

    name: ClassVar[str]
    """The value of the `order` argument."""
    title: ClassVar[str]
    """The name in a sentence."""
    implied_by: ClassVar[tuple[str, ...]] = ()
    """The names of the stronger orders."""
    has_families: ClassVar[bool] = False
    """Whether the paper's T and S families apply. Otherwise G2, which is T at 0, alone."""

    @abstractmethod
    def cone_start(self, table: Floats) -> Floats:
        """Solve one table's exponential-cone problem, in the form that `fit` starts from."""

    @abstractmethod
    def fit(self, tables: Floats, start: Floats | None = None) -> Floats:
        """The certified fits of a stack: direct, or refined from a stack of starts."""

    def work(self, shape: tuple[int, ...]) -> float:
        """The work of shuffling and fitting one table of a large stack."""
        if min(shape) == 2:
            return closed_form_work(max(shape))
        k = (shape[0] - 1) * (shape[1] - 1)
        return 80.0 * k + 6.0 * k**2

    @abstractmethod
    def is_simulated(self, shape: tuple[int, ...]) -> bool:
        """Whether the chi-bar weights for this shape need simulation."""

    @abstractmethod
    def weights(self, tables: Floats) -> Floats:
        """One line of chi-bar weights per table, where they need no simulation."""

    @abstractmethod
    def simulate(self, rows: Margin, columns: Margin) -> ChiBarSquared:
        """The null distribution for these margins, where it needs simulation."""
