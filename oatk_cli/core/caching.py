"""Work that every response on one design shares."""

from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

Owner = TypeVar("Owner")
Rest = ParamSpec("Rest")
Value = TypeVar("Value")


def once_per_object(
    compute: Callable[Concatenate[Owner, Rest], Value],
) -> Callable[Concatenate[Owner, Rest], Value]:
    """Keep a function's value for as long as its first argument lives, which must decide it.

    The value must not refer to that argument, or neither is ever freed.
    """
    values: WeakKeyDictionary[Any, Value] = WeakKeyDictionary()

    def cached(owner: Owner, /, *rest: Rest.args, **named: Rest.kwargs) -> Value:
        if owner not in values:
            values[owner] = compute(owner, *rest, **named)
        return values[owner]

    return cached
