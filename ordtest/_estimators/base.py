"""What the estimators share: scikit-learn's conventions, and the delivery of results."""

import inspect
from collections.abc import Iterable
from functools import cache
from typing import Any, TypeVar

from ordtest._common.errors import warn
from ordtest._estimators.results import Results
from ordtest._validation.counts import Remarks

Labels = Iterable[Any] | None
_Estimator = TypeVar("_Estimator", bound="Estimator")
_Results = TypeVar("_Results", bound=Results)


class Estimator:
    """The constructor only stores its arguments, and `fit` checks them."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments. `deep` is for scikit-learn, and has no effect."""
        return {name: getattr(self, name) for name in self._defaults()}

    def set_params(self: _Estimator, **params: Any) -> _Estimator:
        """Change constructor arguments, and return the estimator."""
        known = self._defaults()
        if unknown := [name for name in params if name not in known]:
            raise ValueError(
                f"Unknown parameter {unknown[0]!r}; choose from {', '.join(known)}."
            )
        for name, value in params.items():
            setattr(self, name, value)
        return self

    def __repr__(self) -> str:
        defaults = self._defaults()
        changed = (
            f"{k}={v!r}" for k, v in self.get_params().items() if repr(v) != repr(defaults[k])
        )
        return f"{type(self).__name__}({', '.join(changed)})"

    @classmethod
    @cache
    def _defaults(cls) -> dict[str, Any]:
        """The parameters of our own estimator, whatever a user's subclass adds to them."""
        (ours,) = (each for each in cls.__mro__ if Estimator in each.__bases__)
        return {name: p.default for name, p in inspect.signature(ours).parameters.items()}


def delivered(results: _Results, remarks: Remarks) -> _Results:
    """Find the p-value now, so that `fit` is where errors and warnings appear."""
    results.pvalue  # noqa: B018
    for doubt in remarks.doubts + results._analysis.doubts:
        warn(doubt)
    return results
