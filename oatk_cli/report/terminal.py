"""Messages, progress and tables for a person at a terminal. Rich loads only when there is one."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from oatk_cli.phrases import printable

COLUMN_GAP = 3

Advance = Callable[[str, int, int | None], None]
"""Reports what is being done, how many steps are finished, and how many there are."""


def say(lines: Iterable[str], prefix: str = "") -> None:
    """Print lines on stderr, broken between words where the terminal is too narrow."""
    width = _terminal_width()
    for line in lines:
        text = prefix + printable(line)
        print(_wrapped(text, width) if width else text, file=sys.stderr)


def explain(message: str, prefix: str) -> None:
    """Print a warning or an error, whose later lines give the fix."""
    say((prefix + message).split("\n"))


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        explain(warning, "Warning: ")


def _terminal_width() -> int:
    """The width of stderr's terminal, or 0 for a pipe or a file."""
    try:
        return os.get_terminal_size(sys.stderr.fileno()).columns
    except (OSError, ValueError):
        return 0


def _wrapped(text: str, width: int) -> str:
    if text.startswith("plink2 "):  # a command must stay one line, to be pasted
        return text
    import textwrap

    indent = " " * (2 + len(text) - len(text.lstrip(" ")))
    return textwrap.fill(
        text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


@contextmanager
def progress(*, wanted: bool) -> Iterator[Advance]:
    """A progress bar on stderr, if that is a terminal."""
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

    console = Console(stderr=True)
    with Progress(
        SpinnerColumn("line" if console.options.ascii_only else "dots"),
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task("", total=None)
        yield lambda activity, done, total: bar.update(
            task, description=printable(activity), completed=done, total=total
        )


def show_table(
    names: Sequence[str],
    rows: Sequence[Mapping[str, Any]],
    total: int = 0,
    caption: str = "",
    spare: Sequence[str] = (),
) -> None:
    """Print these columns of the rows, which may be only the first of `total`.

    The `spare` columns are left out, in turn, until a row fits on a line.
    """
    from rich import box
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    console = Console()
    widths = {n: max(cell_len(_cell(v)) for v in [n, *(row[n] for row in rows)]) for n in names}
    for name in spare:
        if sum(widths.values()) + COLUMN_GAP * len(widths) - 1 > console.width:
            widths.pop(name, None)
    names = list(widths)
    if total > len(rows):
        caption = f"{caption} The first {len(rows)} of {total:,}; -o writes all.".strip()
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, caption=Text(caption) if caption else None)
    for name in names:
        is_text = any(isinstance(row[name], str) for row in rows)
        table.add_column(Text(_cell(name)), justify="left" if is_text else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(_cell(row[name])) for name in names))
    console.print(table)


def _cell(value: Any) -> str:
    if value is None:
        return "NA"
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, float):
        return f"{value:.4g}"
    # Escaped here, and not as it is printed, so that the columns stay in line.
    encoding = sys.stdout.encoding or "utf-8"
    return printable(str(value)).encode(encoding, "backslashreplace").decode(encoding)
