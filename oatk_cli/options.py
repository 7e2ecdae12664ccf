"""How messages spell an option, and the checks on an option's value. Imports no NumPy."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real

from oatk_cli.core.errors import UsageError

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
