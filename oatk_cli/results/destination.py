"""Where a command's result and record go. Imports no NumPy."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from oatk_cli.core.errors import UsageError
from oatk_cli.results.files import STDOUT, check_output, is_regular
from oatk_cli.results.formats import FORMATS, choose_format


@dataclass(frozen=True)
class Destination:
    output: str
    format: str
    record: str | None
    selected_only: bool
    quiet: bool
    to_person: bool
    """A terminal with no `-o` or `--format`: show a table, and write none."""
    logs_progress: bool = False
    """Whether progress is wanted even where it must be plain lines."""

    @classmethod
    def of(cls, values: dict[str, Any], formats: tuple[str, ...] = FORMATS) -> "Destination":
        """The destination that the output options describe."""
        output = values.get("output", STDOUT)
        format_ = choose_format(values.get("format"), output, formats)
        on_terminal = output == STDOUT and sys.stdout.isatty()
        if on_terminal and format_ == "parquet":
            raise UsageError("Parquet cannot be shown on a terminal. Give -o FILE.")
        record = values.get("record", f"{output}.json" if is_regular(output) else None)
        if record is not None and Path(record).resolve() == Path(output).resolve():
            raise UsageError("the result and --record cannot go to the same place. Rename one.")
        to_person = on_terminal and not values.keys() & {"output", "format"}
        selected_only = values.get("selected_only", False)
        logs_progress = values.get("progress", False)
        return cls(
            output, format_, record, selected_only, values["quiet"], to_person, logs_progress
        )

    def check(self, inputs: Iterable[str]) -> None:
        """Refuse outputs that cannot be written, or would replace one of the inputs."""
        inputs = list(inputs)
        check_output(self.output, "-o", inputs)
        if self.record is not None:
            check_output(self.record, "--record", inputs)

    @property
    def shows_progress(self) -> bool:
        """Whether to draw progress, which rows streaming to the same terminal would break."""
        return not self.quiet and (
            self.to_person or self.output != STDOUT or not sys.stdout.isatty()
        )

    def options(self) -> dict[str, Any]:
        return {
            name: getattr(self, name) for name in ("output", "format", "selected_only", "record")
        }
