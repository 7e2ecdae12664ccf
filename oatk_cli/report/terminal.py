"""Messages, progress and tables for a person at a terminal. Rich loads only when there is one."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

from oatk_cli.phrases import printable

COLUMN_GAP = 3
SECONDS_BETWEEN_LINES = 30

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


class Pace:
    """The time left in an activity, if its remaining steps take as long as the finished ones."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.clock, self.activity, self.started, self.done_before = clock, "", 0.0, 0

    def time_left(self, activity: str, done: int, total: int | None) -> str:
        """Note a step, and return words such as `about 3 min left`, or none if it is too soon."""
        if activity != self.activity:  # a resumed run starts with steps that took no time
            self.activity, self.started, self.done_before = activity, self.clock(), done
        if total is None or not self.done_before < done < total:
            return ""
        seconds_a_step = (self.clock() - self.started) / (done - self.done_before)
        return f"about {_duration(seconds_a_step * (total - done))} left"


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def log_progress(clock: Callable[[], float] = time.monotonic) -> Advance:
    """Progress as plain lines on stderr: at each new activity, and then now and then."""
    pace, start, last_line = Pace(clock), clock(), 0.0

    def advance(activity: str, done: int, total: int | None) -> None:
        nonlocal last_line
        is_new, left = activity != pace.activity, pace.time_left(activity, done, total)
        if is_new or done == total or clock() - last_line >= SECONDS_BETWEEN_LINES:
            last_line = clock()
            steps = f": {done:,} of {total:,}" if total else ""
            elapsed = timedelta(seconds=round(last_line - start))
            say([f"[{elapsed}] {activity}{steps}{', ' * bool(left)}{left}"])

    return advance


@contextmanager
def progress(*, wanted: bool, logged: bool = False) -> Iterator[Advance]:
    """A progress bar on stderr, if that is a terminal. If `logged`, lines wherever it is not."""
    if not (wanted and sys.stderr.isatty()):
        yield log_progress() if logged else lambda activity, done, total: None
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

    # Forced, as stderr passes through a file while htslib reads.
    console = Console(stderr=True, force_terminal=True)
    with Progress(
        SpinnerColumn("line" if console.options.ascii_only else "dots"),
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[left]}"),
        console=console,
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task, pace = bar.add_task("", total=None, left=""), Pace()
        yield lambda activity, done, total: bar.update(
            task,
            description=printable(activity),
            completed=done,
            total=total,
            left=pace.time_left(activity, done, total),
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
