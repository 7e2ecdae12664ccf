"""The selected variables, in the forms that plink2 and bedtools read."""

from collections import Counter
from collections.abc import Collection
from typing import IO, Any

from oatk_cli.core.errors import DataError, UsageError
from oatk_cli.results.columns import Column

Row = dict[str, Any]


def check_list_format(format_: str, columns: Collection[Column], n_responses: int) -> None:
    """Refuse, before the work, a list format that a result with these columns cannot fill."""
    names = [column.name for column in columns]
    if format_ == "groups" and "group" not in names:
        raise UsageError(
            "--format groups needs a run of --method groups, and this one selected single "
            "variables. Use --format tsv."
        )
    if format_ == "bed" and "pos" not in names:
        raise UsageError("--format bed needs positions, which only a file of genotypes has.")
    if format_ == "score" and "counted_allele" not in names:
        raise UsageError(
            "--format score needs counted alleles, and the input's are unknown. Use --format ids."
        )
    if format_ == "score" and n_responses > 1:
        raise UsageError(
            f"--format score holds one response, and there are {n_responses}. Choose one with -y."
        )


def write_list(stream: IO[bytes], format_: str, rows: list[Row]) -> None:
    if format_ == "score":  # of a group, only the lead has an effect
        rows = [row for row in rows if row.get("lead", True)]
    for row in rows:
        _check_word(format_, row["variable"])
    lines = {"ids": _ids, "bed": _bed, "score": _score}[format_](rows)
    stream.write("".join(line + "\n" for line in lines).encode())


def _check_word(format_: str, text: str) -> None:
    """Refuse a name with a space, at which plink2 would split it into two other variants."""
    if not text.isprintable() or " " in text:
        raise DataError(
            f"--format {format_} cannot carry the name {text!r}. Rename it, or use --format tsv."
        )


def _ids(rows: list[Row]) -> list[str]:
    return list(dict.fromkeys(row["variable"] for row in rows))


def _bed(rows: list[Row]) -> list[str]:
    places = sorted({(row["chrom"], row["pos"], row["variable"]) for row in rows})
    for _, position, name in places:
        if position < 1:
            raise DataError(f"--format bed: {name!r} has no known position. Use --format ids.")
    return [f"{chrom}\t{position - 1}\t{position}\t{name}" for chrom, position, name in places]


def _score(rows: list[Row]) -> list[str]:
    for name, times in Counter(row["variable"] for row in rows).most_common(1):
        if times > 1:
            raise DataError(
                f"--format score: {name!r} is selected in {times} regions, and a score needs one "
                "effect. Use regions that do not overlap, or --format tsv."
            )
    for row in rows:
        if row["counted_allele"] is None:
            raise DataError(
                f"--format score: the counted allele of {row['variable']!r} is unknown. "
                "Use --format ids or tsv."
            )
        if row["effect"] is None:
            raise DataError(
                f"--format score: {row['variable']!r} has no effect, as other selected variables "
                "explain it, or summary statistics give only its z. Use --format ids or tsv."
            )
    lines = [f"{row['variable']}\t{row['counted_allele']}\t{row['effect']!r}" for row in rows]
    return ["variable\tcounted_allele\teffect", *lines]
