"""The table that a person at a terminal sees in place of the result."""

from typing import Any

from oatk_cli.phrases import some
from oatk_cli.report.terminal import show_table
from oatk_cli.results.groups import split_members
from oatk_cli.results.record import Record

MEMBERS_NAMED = 3
_SPARE_OF_GROUPS = ("members", "region", "min_r2", "span", "lead", "effect")


def show_selection(record: Record, rows: list[dict[str, Any]]) -> None:
    """Print the first selected variables, or the first groups."""
    fits = record["fits"]
    wanted = ["response"] if len({fit["response"] for fit in fits}) > 1 else []
    if "members" in rows[0]:
        _show_groups(wanted, rows, total=sum(fit["groups"] or 0 for fit in fits))
        return
    wanted += ["region", "variable", "chrom", "pos", "w", "p_value", "effect", "frequency"]
    if "pos" not in rows[0]:
        wanted.insert(wanted.index("effect"), "e_value")
    names = [name for name in wanted if name in rows[0]]
    show_table(names, rows, total=sum(fit["selected"] or 0 for fit in fits))


def _show_groups(first: list[str], groups: list[dict[str, Any]], total: int) -> None:
    rows = [
        group
        | {
            "span": span_of(group),
            "min_r2": f"{group['min_r2']:.2f}",
            "p_value": float(f"{group['p_value']:.2g}"),
            "members": _some_members(split_members(group["members"])),
        }
        for group in groups
    ]
    is_shown = {
        "region": any(row.get("region") not in (None, row["response"]) for row in rows),
        "lead": any(row["lead"] != row["group"] for row in rows),
        "span": any(row["span"] for row in rows),
    }
    wanted = ["region", "group", "lead", "size", "span", "min_r2", "p_value", "effect", "members"]
    names = [*first, *(name for name in wanted if is_shown.get(name, True))]
    show_table(names, rows, total=total, spare=_SPARE_OF_GROUPS)


def _some_members(names: list[str]) -> str:
    return some(names[:MEMBERS_NAMED]) + (", ..." if len(names) > MEMBERS_NAMED else "")


def span_of(group: dict[str, Any]) -> str | None:
    """Where a group lies, as genome browsers take it: 7:1200-5300."""
    if group["start"] is None:
        return None
    end = f"-{group['end']}" if group["end"] > group["start"] else ""
    return f"{group['chrom']}:{group['start']}{end}"
