"""Checks of scalar arguments."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from ordtest._common.limits import MAX_DRAWS


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value` if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}; got {value!r}.")
    return value


def check_probability(name: str, value: Any) -> float:
    """Return `value` if it lies strictly between 0 and 1."""
    if not isinstance(value, Real):
        raise TypeError(f"{name} must be a number between 0 and 1; got {value!r}.")
    if not 0 < float(value) < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1; got {value}.")
    return float(value)


def check_margin(margin: Any) -> float:
    """Return `margin` if it is a share from 0 up to 1."""
    message = (
        f"margin must be a share from 0 up to 1, such as 0.05 for 5 points; got {margin!r}."
    )
    if isinstance(margin, bool) or not isinstance(margin, Real):
        raise TypeError(message)
    if not 0 <= float(margin) < 1:
        raise ValueError(message)
    return float(margin)


def check_count(name: str, value: Any) -> int:
    """Return `value` if it is a whole number of at least 1."""
    message = f"{name} must be a whole number of at least 1; got {value!r}."
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(message)
    if value < 1 or not (isinstance(value, Integral) or float(value).is_integer()):
        raise ValueError(message)
    return int(value) if isinstance(value, Integral) else int(float(value))


def check_draws(name: str, value: Any) -> int:
    """Return `value` if it is a number of random draws within the limit."""
    if (draws := check_count(name, value)) > MAX_DRAWS:
        raise ValueError(
            f"{name} is limited to {MAX_DRAWS:,}; got {draws:,}. A million draws already "
            "give a probability to within 0.001."
        )
    return draws


def draw_seed(rng: Any) -> int:
    """Turn an `rng` argument into one integer, from which work can be repeated."""
    try:
        return int(np.random.default_rng(rng).integers(2**63))
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be None, a non-negative integer or a numpy Generator; got {rng!r}."
        ) from None
