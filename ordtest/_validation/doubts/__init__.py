"""Signs that valid data are not what the user meant. `checks.CHECKS` lists them all."""

from ordtest._validation.doubts.ordering import doubt_order

__all__ = ["doubt_order"]
