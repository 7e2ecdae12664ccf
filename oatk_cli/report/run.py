"""What a report is about: a result table, and its run record when that can be trusted."""

import gzip
import json
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from oatk_cli.core.arrays import Ints
from oatk_cli.core.errors import DataError
from oatk_cli.report.rows import NO_ROWS, FitKey, numbers, rows_by_fit
from oatk_cli.report.summary import summary_lines
from oatk_cli.results.fingerprint import fingerprint_of
from oatk_cli.results.fit_facts import FitFacts
from oatk_cli.results.reading import parse_result, read_content
from oatk_cli.results.record import SCHEMA_VERSION, Record

WITHOUT_RECORD = (
    "The report lacks the settings, guarantee, thresholds, warnings and failed fits. "
    "Give the run's record with --record."
)
SECTIONS = {"software": dict, "command": list, "inputs": list, "options": dict, "warnings": list}


@dataclass(frozen=True, eq=False)
class Run:
    """A result table with its fits, and its record if that was found and is its own."""

    name: str
    table: pa.Table
    rows: dict[FitKey, Ints]
    fits: list[FitFacts]
    record: Record | None
    why_no_record: str | None = None

    def rows_of(self, fit: FitFacts) -> Ints:
        return self.rows.get((fit.response, fit.region), NO_ROWS)

    @property
    def selected_only(self) -> bool:
        """Whether unselected rows were left out. With no record, that none is there decides."""
        if self.record:
            return bool(self.record["options"]["selected_only"])
        return bool(numbers(self.table, "selected").all())

    @property
    def has_groups(self) -> bool:
        return "group" in self.table.column_names

    @property
    def is_binomial(self) -> bool:
        """Whether effects are log odds ratios. With no record, the lack of linear ones decides."""
        if self.record:
            return bool(self.record["options"].get("family") == "binomial")
        linear = [numbers(self.table, name) for name in ("ols_effect", "marginal_effect")]
        return "effect_se" in self.table.column_names and bool(np.isnan(linear).all())

    @property
    def opening_fit(self) -> FitFacts | None:
        """The first fit with most selections, which the page opens on."""
        return max(
            self.fits,
            key=lambda fit: -1 if fit.error else fit.groups or fit.selected or 0,
            default=None,
        )


def records_beside(result: str) -> list[str]:
    """Where a result's record may be. The result may have been compressed since."""
    return [] if result == "-" else [f"{result}.json", f"{result.removesuffix('.gz')}.json"]


def load_run(result: str, given_record: str | None) -> Run:
    """Read a result. A record that is not its own is an error if given, and ignored if found."""
    path = given_record or next((p for p in records_beside(result) if Path(p).is_file()), None)
    record, problem = None, f"no run record was found beside {_name(result)}."
    if path:
        try:
            record = _read_record(path)
        except DataError as error:
            problem = str(error)
    content = read_content(result)
    table = parse_result(content, result, may_be_blank=_is_json_lines(result, record))
    rows = rows_by_fit(table)
    if path and record:
        if record.get("result") == fingerprint_of(content):
            fits = [FitFacts.from_json(entry) for entry in record["fits"]]
            return Run(_name(result), table, rows, fits, record)
        problem = (
            f"{_name(path)} is not the record of {_name(result)}, whose SHA-256 differs: "
            "it is from another run, or was saved again."
        )
    if given_record:
        raise DataError(f"--record: {problem}\nGive the record that was written with the result.")
    selected, is_lead = numbers(table, "selected"), numbers(table, "lead") == 1
    fits = [
        FitFacts(
            response=response,
            region=region,
            selected=int(selected[which].sum()),
            groups=int(is_lead[which].sum()) if "group" in table.column_names else None,
        )
        for (response, region), which in rows.items()
    ]
    return Run(_name(result), table, rows, fits, None, f"{problem} {WITHOUT_RECORD}")


def _name(path: str) -> str:
    return "standard input" if path == "-" else Path(path).name


def _is_json_lines(result: str, record: Record | None) -> bool:
    if record:
        return bool(record["options"].get("format") == "jsonl")
    return result.lower().removesuffix(".gz").endswith((".jsonl", ".ndjson"))


def _read_record(path: str) -> Record:
    try:
        content = Path(path).read_bytes()
        record: Record = json.loads(gzip.decompress(content) if path.endswith(".gz") else content)
        version = record["schema_version"]
        if version == SCHEMA_VERSION:
            _check_shape(record)
            return record
    except OSError as error:
        raise DataError(f"{_name(path)} cannot be read: {error.strerror or error}.") from error
    except (ValueError, LookupError, TypeError, AttributeError, EOFError, zlib.error) as error:
        raise DataError(f"{_name(path)} is not a run record of oatk select.") from error
    raise DataError(
        f"{_name(path)} has schema version {version}, and this oatk reads {SCHEMA_VERSION}."
    )


def _check_shape(record: Record) -> None:
    summary_lines(record)  # reads most of what the page does
    if not all(isinstance(record[name], kind) for name, kind in SECTIONS.items()):
        raise TypeError
    if "selected_only" not in record["options"]:
        raise KeyError
