"""The table with a row for each selected group, made from the rows of its members."""

import csv
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from oatk_cli.results.arrow import BatchBuilder
from oatk_cli.results.columns import Column

Row = dict[str, Any]

GROUP_COLUMNS = (
    Column("response", "text"),
    Column("group", "text"),
    Column("size", "integer"),
    Column("lead", "text"),
    Column("chrom", "text"),
    Column("start", "integer"),
    Column("end", "integer"),
    Column("min_r2", "number"),
    Column("p_value", "number"),
    Column("locus_p_value", "number"),
    Column("effect", "number"),
    Column("members", "text"),
    Column("effect_se", "number"),
    Column("region", "text", always=False),
    Column("counted_allele", "text", always=False),
)
_OF_LEAD = ("response", "group", "chrom", "p_value", "locus_p_value", "effect", "effect_se")


def group_columns(result_names: Iterable[str]) -> list[Column]:
    """The columns of the table of groups, for a result with these columns."""
    names = set(result_names)
    return [column for column in GROUP_COLUMNS if column.always or column.name in names]


def gather_groups(selected: Iterable[Row]) -> list[list[Row]]:
    """The selected rows of each group: its lead first, and then by falling probability."""
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in selected:
        groups.setdefault((row["response"], row.get("region"), row["group"]), []).append(row)
    return [
        sorted(members, key=lambda row: (not row.get("lead"), -(row.get("probability") or 0)))
        for members in groups.values()
    ]


def describe_group(members: list[Row]) -> Row:
    """A group's row, with `members` as a list. Its span is that on its lead's chromosome."""
    lead = members[0]
    places = [row["pos"] for row in members if row.get("pos") and row["chrom"] == lead["chrom"]]
    r2 = [row["lead_r2"] for row in members if row.get("lead_r2") is not None]
    return {name: lead.get(name) for name in (*_OF_LEAD, "region", "counted_allele")} | {
        "size": len(members),
        "lead": lead["variable"],
        "start": min(places, default=None),
        "end": max(places, default=None),
        "min_r2": min(r2, default=None),
        "members": [row["variable"] for row in members],
    }


def group_batch(rows: pa.RecordBatch) -> pa.RecordBatch:
    """The table of groups for the rows of whole fits."""
    selected = rows.filter(rows.column("selected")).to_pylist()
    groups = [describe_group(members) for members in gather_groups(selected)]
    groups = [group | {"members": join_members(group["members"])} for group in groups]
    columns = group_columns(rows.schema.names)
    return BatchBuilder(columns).build(
        {
            column.name: np.array(
                [group[column.name] for group in groups], object if column.kind == "text" else float
            )
            for column in columns
        }
    )


def join_members(names: list[str]) -> str:
    """Names as one line of CSV, so that a name may itself hold a comma."""
    return ",".join(
        '"' + name.replace('"', '""') + '"' if set(name) & set(',"\r\n') else name for name in names
    )


def split_members(text: str) -> list[str]:
    return next(csv.reader([text]))
