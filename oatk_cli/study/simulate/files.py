"""The files that `oatk simulate` writes, checked before the work. Imports no NumPy."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from oatk_cli.core.errors import UsageError
from oatk_cli.options import flag
from oatk_cli.results.destination import Destination
from oatk_cli.results.files import check_output, is_regular
from oatk_cli.results.formats import TABLE_FORMATS, choose_format

IMAGE_SUFFIXES = (".png", ".svg", ".pdf")
TABLES, IMAGES = ("per_replicate", "write_data"), ("plot", "box_plot")


@dataclass(frozen=True)
class SimulateFiles:
    destination: Destination
    """Where the summary table goes, or under `--write-data`, the true coefficients."""
    per_replicate: str | None = None
    write_data: str | None = None
    plot: str | None = None
    box_plot: str | None = None

    @classmethod
    def of(cls, values: dict[str, Any]) -> "SimulateFiles":
        named = {name: values[name] for name in (*TABLES, *IMAGES) if name in values}
        for name, path in named.items():
            if name in TABLES:
                table_format(path, flag(name))
            elif not path.lower().endswith(IMAGE_SUFFIXES):
                raise UsageError(f"{flag(name)} {path}: end the name in .png, .svg or .pdf.")
        if "write_data" in named and "output" not in values:
            values = values | {"output": _truth_beside(named["write_data"], values.get("format"))}
        return cls(Destination.of(values, TABLE_FORMATS), **named)

    def check(self, inputs: Iterable[str]) -> None:
        inputs = list(inputs)
        named = {"-o": self.destination.output, "--record": self.destination.record}
        named |= {flag(name): getattr(self, name) for name in (*TABLES, *IMAGES)}
        taken: dict[Path, str] = {}
        for option, path in named.items():
            if path is not None:
                check_output(path, option, inputs)
                other = taken.setdefault(Path(path).resolve(), option)
                if other != option:
                    raise UsageError(f"{other} and {option} both go to {path}. Rename one.")


def table_format(path: str, option: str) -> str:
    try:
        return choose_format(None, path, TABLE_FORMATS)
    except UsageError:
        raise UsageError(
            f"{option} {path}: end the name in .tsv, .csv, .parquet or .jsonl; text may add .gz."
        ) from None


def _truth_beside(data: str, format_: str | None) -> str:
    if not is_regular(data):
        raise UsageError(f"--write-data {data} is not a file. Give -o FILE for the coefficients.")
    stem = re.sub(r"(\.[a-z]+)?(\.gz)?$", "", data, count=1, flags=re.IGNORECASE)
    return f"{stem}.truth.{format_ if format_ in TABLE_FORMATS else 'tsv'}"
