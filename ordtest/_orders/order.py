"""What an order must supply. Every order is stated for the increasing direction."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from ordtest._chibar.distribution import ChiBarSquared
from ordtest._common.arrays import Floats

Shares = tuple[float, ...]


@dataclass(frozen=True)
class Order(ABC):
    """A way for later rows to favour later columns. Tables have no empty lines."""

    name: ClassVar[str]
    """The value of the `order` argument."""
    title: ClassVar[str]
    """The name in a sentence."""

    @abstractmethod
    def cone_start(self, table: Floats) -> Floats:
        """Solve one table's exponential-cone problem, in the form that `fit` starts from."""

    @abstractmethod
    def fit(self, tables: Floats, start: Floats | None = None) -> Floats:
        """The certified fits of a stack: direct, or refined from a stack of starts."""

    @abstractmethod
    def is_simulated(self, shape: tuple[int, ...]) -> bool:
        """Whether the chi-bar weights for this shape need simulation."""

    @abstractmethod
    def weights(self, tables: Floats) -> Floats:
        """One line of chi-bar weights per table, where they need no simulation."""

    @abstractmethod
    def simulate(self, rows: Shares, columns: Shares) -> ChiBarSquared:
        """The null distribution for these margins, where it needs simulation."""
