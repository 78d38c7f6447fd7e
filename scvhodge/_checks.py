"""Checks of scalar arguments, with one wording for all."""

import math
from collections.abc import Collection
from numbers import Integral, Real

from scvhodge._errors import InputError


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse a value that is not one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {name} {value!r}. Use one of: {', '.join(choices)}.")


def check_integer(name: str, value: object, least: int, most: float = math.inf) -> None:
    """Refuse anything but a whole number from `least` to `most`."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not (whole and least <= int(value) <= most):  # type: ignore[call-overload]
        span = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"`{name}` is {value!r}. Pass a whole number {span}.")


def check_positive(name: str, value: object, most: float = math.inf) -> None:
    """Refuse anything but a finite number above zero and up to `most`."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (math.isfinite(number) and 0 < number <= most):
        bound = "" if most == math.inf else f" and at most {most:g}"
        raise InputError(f"`{name}` is {value!r}. Pass a finite number above 0{bound}.")
