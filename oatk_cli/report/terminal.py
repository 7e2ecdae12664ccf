"""Messages, progress and tables for a person at a terminal. Rich loads only when there is one."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from oatk_cli.phrases import printable

Advance = Callable[[str, int, int | None], None]
"""Reports what is being done, how many steps are finished, and how many there are."""


def say(lines: Iterable[str], prefix: str = "") -> None:
    for line in lines:
        print(prefix + printable(line), file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    say(warnings, "Warning: ")


@contextmanager
def progress(*, wanted: bool) -> Iterator[Advance]:
    if not (wanted and sys.stderr.isatty()):
        yield lambda activity, done, total: None
        return
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        Progress,
        SpinnerColumn,
        TaskProgressColumn,
        TextColumn,
        TimeElapsedColumn,
    )

    with Progress(
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task("", total=None)
        yield lambda activity, done, total: bar.update(
            task, description=printable(activity), completed=done, total=total
        )


def show_table(names: Sequence[str], rows: Sequence[Mapping[str, Any]], caption: str = "") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, caption=Text(caption) if caption else None)
    for name in names:
        is_text = any(isinstance(row[name], str) for row in rows)
        table.add_column(Text(name), justify="left" if is_text else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(_cell(row[name])) for name in names))
    Console().print(table)


def _cell(value: Any) -> str:
    if value is None:
        return "NA"
    if isinstance(value, bool):
        return str(int(value))
    return f"{value:.4g}" if isinstance(value, float) else printable(str(value))
