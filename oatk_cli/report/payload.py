"""The data that the page's script draws from, by column. Text is made printable here."""

import base64
import gzip
import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from oatk_cli.phrases import printable
from oatk_cli.report.rows import texts
from oatk_cli.report.run import Run
from oatk_cli.report.summary import preparation_lines, screen_lines
from oatk_cli.results.columns import COLUMNS, Kind
from oatk_cli.results.fit_facts import FitFacts

COMPRESS_ABOVE = 200_000

FIT_COLUMNS: dict[str, Kind] = {
    "response": "text",
    "region": "text",
    "selected": "integer",
    "n": "integer",
    "p": "integer",
    "lambda_": "number",
    "threshold": "number",
    "knockoffs": "integer",
    "error": "text",
}


def page_data(run: Run) -> str:
    """JSON that is safe inside a script element; when long, its gzip in base64."""
    fit_of_row = np.zeros(run.table.num_rows, dtype=np.int64)
    for number, fit in enumerate(run.fits):
        fit_of_row[run.rows_of(fit)] = number
    fits = {
        name.rstrip("_"): _column(kind, [getattr(fit, name) for fit in run.fits])
        for name, kind in FIT_COLUMNS.items()
    }
    data = {
        "columns": {
            column.name: _column(column.kind, texts(run.table, column.name))
            for column in COLUMNS
            if column.name in run.table.column_names
        },
        "fitOfRow": fit_of_row.tolist(),
        "fits": fits | {"note": _column("text", [fit_note(fit) for fit in run.fits])},
        "openingFit": run.fits.index(run.opening_fit) if run.opening_fit else None,
        "selectedOnly": run.selected_only,
        "hasRecord": run.record is not None,
    }
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    if len(text) <= COMPRESS_ABOVE:
        return text.replace("<", "\\u003c")
    return base64.b64encode(gzip.compress(text.encode(), 4, mtime=0)).decode()


def fit_note(fit: FitFacts) -> str:
    lines = preparation_lines(fit) if fit.rows else []
    return " ".join([*lines, *screen_lines(fit), *([fit.why_empty] if fit.why_empty else [])])


def _column(kind: Kind, values: Sequence[Any]) -> dict[str, Any]:
    if kind == "text":
        codes: dict[str, int] = {}
        coded = [None if text is None else codes.setdefault(text, len(codes)) for text in values]
        return {"kind": kind, "values": coded, "levels": [printable(text) for text in codes]}
    convert = _rounded if kind == "number" else int
    return {"kind": kind, "values": [None if value is None else convert(value) for value in values]}


def _rounded(value: float) -> float | str | None:
    """The value to the digits that the page shows. Infinity, which JSON lacks, becomes text."""
    rounded = float(f"{value:.4g}")
    if math.isfinite(rounded):
        return rounded
    return None if math.isnan(rounded) else json.dumps(rounded)
