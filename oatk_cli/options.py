"""How messages spell an option, and the checks on an option's value. Imports no NumPy."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from fractions import Fraction
from numbers import Integral, Real

from oatk_cli.core.errors import UsageError

BASE_PAIRS = {"": 1, "b": 1, "bp": 1, "k": 1000, "kb": 1000, "m": 10**6, "mb": 10**6}

in_python = ContextVar("in_python", default=False)
"""Whether messages are for a caller of the Python interface, and not for a shell."""


@contextmanager
def python_messages() -> Iterator[None]:
    """Within this block, messages name keywords in place of flags."""
    token = in_python.set(True)
    try:
        yield
    finally:
        in_python.reset(token)


def flag(name: str) -> str:
    """The command-line flag of an option: `--min-count` for `min_count`."""
    return "--" + name.rstrip("_").replace("_", "-")


def option(name: str, value: object = None) -> str:
    """An option as this user types it: `--missing drop` in a shell, `missing='drop'` in Python."""
    if in_python.get():
        keyword = "y" if name == "response" else name
        return f"{keyword}=" if value is None else f"{keyword}={value!r}"
    spelt = "-y" if name == "response" else flag(name)
    if isinstance(value, str) and not value.replace("-", "").isalnum():
        value = repr(value)
    return spelt if value is None else f"{spelt} {value}"


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> str:
    """The option's value, which must be one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise UsageError(f"{option(name)} must be one of {', '.join(choices)}; got {value!r}.")
    return value


def check_share(name: str, value: object, *, allow_one: bool = False) -> float:
    """The option's value, which must lie between 0 and 1."""
    if isinstance(value, Real) and not isinstance(value, bool):
        share = float(value)
        if 0 < share < 1 or (allow_one and share == 1):
            return share
    bounds = "above 0 and at most 1" if allow_one else "between 0 and 1, both excluded"
    raise UsageError(f"{option(name)} must be {bounds}; got {value!r}.")


def check_count(name: str, value: object, least: int, most: float = math.inf) -> int:
    """The option's value, which must be a whole number from `least` to `most`."""
    if isinstance(value, Integral) and least <= int(value) <= most:
        return int(value)
    bounds = f"{least} or more" if most == math.inf else f"from {least} to {most}"
    raise UsageError(f"{option(name)} must be a whole number, {bounds}; got {value!r}.")


def check_distance(name: str, value: object) -> int:
    """The option's value in base pairs, from a number with or without a unit."""
    parts = re.fullmatch(r"([0-9]*\.?[0-9]+(?:e[0-9])?) ?([a-z]*)", str(value).strip().lower())
    if parts and parts[2] in BASE_PAIRS:
        distance = Fraction(parts[1]) * BASE_PAIRS[parts[2]]
        if distance.denominator == 1 and distance < 10**12:
            return int(distance)
    raise UsageError(
        f"{option(name)} must be a whole number of base pairs, such as 50000, 100kb or 1Mb; "
        f"got {value!r}."
    )
