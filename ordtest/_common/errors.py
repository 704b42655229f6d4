"""The package's warning and error classes."""

import inspect
import warnings
from importlib import import_module
from types import ModuleType


class OrdtestWarning(UserWarning):
    """The base of all warnings from ordtest: the result stands, but check it."""


class SolverError(RuntimeError):
    """No fit that meets the optimality conditions could be found."""


def warn(message: str) -> None:
    """Warn at the first line outside the package, which is the user's call."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("ordtest."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, OrdtestWarning, stacklevel=level)


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"This needs {package}, which ordtest's '{extra}' extra provides. "
            f"Install it with: pip install {package}"
        ) from error
