"""Calls into NumPy or Arrow side by side, on no more threads than Arrow is allowed."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import pyarrow as pa

Item = TypeVar("Item")
Value = TypeVar("Value")


def on_threads(
    function: Callable[[Item], Value], items: Iterable[Item], most: int | None = None
) -> Iterator[Value]:
    """`map`, in order, with at most `most` calls at a time. It takes only a few items ahead."""
    threads = pa.cpu_count() if most is None else min(pa.cpu_count(), most)
    if threads <= 1:
        yield from map(function, items)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    with ThreadPoolExecutor(threads) as pool:
        waiting: deque[Future[Value]] = deque()
        for item in items:
            waiting.append(pool.submit(function, item))
            if len(waiting) > threads + 1:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
