"""What the estimators share: scikit-learn's conventions, formulas and warnings."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cache
from typing import Any, Protocol, TypeAlias, TypeVar

import pandas as pd
from numpy.typing import ArrayLike

from ordtest._common.errors import warn
from ordtest._inference.settings import Settings
from ordtest._validation.counts import Remarks


class Frame(Protocol):
    """A table with named columns, from pandas, polars or Arrow."""

    @property
    def columns(self) -> Any: ...


class CountsTable(Protocol):
    """A `statsmodels.stats.Table`."""

    table_orig: Any


Table: TypeAlias = pd.DataFrame | Frame | ArrayLike | CountsTable
Tables: TypeAlias = Mapping[Any, Table] | Sequence[Table] | pd.DataFrame | ArrayLike
Labels = Iterable[Any] | None
Columns = Hashable | Iterable[Hashable] | None
# `VersusControlResults`, in a fit's return type. Only the data tell whether a fit gives them,
# and a plain union would make every two-group program fail its type checks.
UnorderedArms: TypeAlias = Any

_Estimator = TypeVar("_Estimator", bound="Estimator")
_Results = TypeVar("_Results")


class Estimator(ABC):
    """The constructor only stores its arguments, and `fit` checks them."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments. `deep` is for scikit-learn, and has no effect."""
        names = _parameters(type(self))
        return {name: getattr(self, name) for name in names if hasattr(self, name)}

    def set_params(self: _Estimator, **params: Any) -> _Estimator:
        """Change constructor arguments, and return the estimator."""
        classes = (each for each in type(self).__mro__ if issubclass(each, Estimator))
        known = dict.fromkeys(name for each in classes for name in _parameters(each))
        if unknown := [name for name in params if name not in known]:
            raise ValueError(
                f"Unknown parameter {unknown[0]!r}; choose from {', '.join(known)}."
            )
        for name, value in params.items():
            setattr(self, name, value)
        return self

    def __repr__(self) -> str:
        defaults = _parameters(type(self))
        changed = (
            f"{k}={v!r}" for k, v in self.get_params().items() if repr(v) != repr(defaults[k])
        )
        return f"{type(self).__name__}({', '.join(changed)})"

    @abstractmethod
    def _settings(self, simulates: bool = False) -> Settings:
        """The parameters, checked. `simulates` says that the job is a simulation."""


@cache
def _parameters(kind: type) -> dict[str, Any]:
    """A constructor's named arguments and defaults, and through ``**kwargs`` its parent's."""
    found: dict[str, Any] = {}
    for each in kind.__mro__[:-1]:
        if "__init__" not in vars(each):
            continue
        _, *parameters = inspect.signature(vars(each)["__init__"]).parameters.values()
        for parameter in parameters:
            if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
                found.setdefault(parameter.name, parameter.default)
        if all(parameter.kind != parameter.VAR_KEYWORD for parameter in parameters):
            break
    return found


def with_warnings(results: _Results, remarks: Remarks) -> _Results:
    """Warn of every doubt, once the results are whole."""
    for doubt in remarks.doubts:
        warn(doubt)
    return results
