"""The data that the page's script draws from, by column. Text is made printable here."""

import base64
import gzip
import json
import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from oatk_cli.core.arrays import Ints
from oatk_cli.phrases import printable
from oatk_cli.report.effects import estimate_of
from oatk_cli.report.glossary import glossary, meaning_of_w
from oatk_cli.report.guarantee import shares_threshold
from oatk_cli.report.noise import noise_lines
from oatk_cli.report.rows import numbers, p_column, texts
from oatk_cli.report.run import Run
from oatk_cli.report.summary import block_lines, preparation_lines, screen_lines
from oatk_cli.report.thinning import true_ranks
from oatk_cli.results.columns import COLUMNS, Column, Kind
from oatk_cli.results.fit_facts import FitFacts
from oatk_cli.results.groups import GROUP_COLUMNS, Row, describe_group, gather_groups

COMPRESS_ABOVE = 200_000

INTERVAL = (Column("ci_low", "number"), Column("ci_high", "number"))
FIT_COLUMNS: dict[str, Kind] = {
    "response": "text",
    "region": "text",
    "groups": "integer",
    "selected": "integer",
    "n": "integer",
    "p": "integer",
    "lambda_": "number",
    "threshold": "number",
    "knockoffs": "integer",
    "inflation": "number",
    "error": "text",
}


def page_data(run: Run, kept: Ints) -> str:
    """JSON of these rows that is safe inside a script element; when long, its gzip in base64."""
    fit_of_row = np.zeros(run.table.num_rows, dtype=np.int64)
    for number, fit in enumerate(run.fits):
        fit_of_row[run.rows_of(fit)] = number
    fits = {
        name.rstrip("_"): _column(kind, [getattr(fit, name) for fit in run.fits])
        for name, kind in FIT_COLUMNS.items()
    }
    fits["note"] = _column("text", [fit_note(run, fit) for fit in run.fits])
    fits["meaningOfW"] = _column("text", [meaning_of_w(run, fit.method) for fit in run.fits])
    table = run.table.take(kept)
    data = {
        "columns": {
            column.name: _column(column.kind, texts(table, column.name))
            for column in (*COLUMNS, *INTERVAL)
            if column.name in table.column_names
        },
        "fitOfRow": fit_of_row[kept].tolist(),
        "fits": fits,
        "groups": _groups(run, kept) if run.has_groups else None,
        "ranks": true_ranks(run, kept) if len(kept) < run.table.num_rows else None,
        "pColumn": p_column(run.table),
        "estimate": asdict(estimate_of(run)),
        "glossary": glossary(run),
        "openingFit": run.fits.index(run.opening_fit) if run.opening_fit else None,
        "selectedOnly": run.selected_only,
        "hasRecord": run.record is not None,
        "isPooled": bool(run.record and shares_threshold(run.record["options"], run.fits)),
    }
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    if len(text) <= COMPRESS_ABOVE:
        return text.replace("<", "\\u003c")
    return base64.b64encode(gzip.compress(text.encode(), 4, mtime=0)).decode()


def selected_groups(run: Run) -> list[Row]:
    """Each group's row, with its lead's interval and the `rows` of its members, lead first.

    The strongest come first. Groups of one locus share its p-value, so their leads' decide.
    """
    rows = np.flatnonzero(numbers(run.table, "selected"))
    numbered = zip(run.table.take(rows).to_pylist(), rows.tolist(), strict=True)
    groups = gather_groups(member | {"row": row} for member, row in numbered)
    groups.sort(
        key=lambda members: [
            members[0].get(name) or 0 for name in ("locus_p_value", "marginal_p_value")
        ]
    )
    return [
        describe_group(members)
        | {column.name: members[0].get(column.name) for column in INTERVAL}
        | {"rows": [member["row"] for member in members]}
        for members in groups
    ]


def fit_note(run: Run, fit: FitFacts) -> str:
    lines = [*(preparation_lines(fit) if fit.rows else []), *screen_lines(fit), *block_lines([fit])]
    lines += noise_lines([fit], run.record["options"]) if run.record else []
    return " ".join([*lines, *([fit.why_empty] if fit.why_empty else [])])


def _groups(run: Run, kept: Ints) -> dict[str, Any]:
    groups = [group | {"members": ", ".join(group["members"])} for group in selected_groups(run)]
    return {
        "columns": {
            column.name: _column(column.kind, [group[column.name] for group in groups])
            for column in (*GROUP_COLUMNS, *INTERVAL)
        },
        "rows": [np.searchsorted(kept, group["rows"]).tolist() for group in groups],
    }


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
