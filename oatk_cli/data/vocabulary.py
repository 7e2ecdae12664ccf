"""Words with a fixed meaning in users' tables."""

import re
from collections.abc import Sequence

MISSING_CELLS = frozenset(
    {"", ".", "NA", "na", "Na", "N/A", "n/a", "#N/A", "#NA", "<NA>", "NaN", "nan", "NAN", "-nan"}
    | {"null", "NULL", "Null"}
)

_ID_NAME = re.compile(
    r"#?(fid|iid|sid|id|eid|f\.eid|id_[12]|samples?|subject|participant|patient|individual"
    r"|barcode|row\.?names|unnamed: 0|\.\.\.1"
    r"|(sample|seq|subject|subj|participant|patient|individual|ind|person|donor|cell|animal"
    r"|isolate|specimen|record|row|case|family|study)[ _.-]?(id|name))",
    re.IGNORECASE,
)
_FEATURE_NAME = re.compile(
    r"(gene|probe|feature|variable|transcript|protein|metabolite|otu|snp)s?"
    r"([ _.-]?(id|name|symbol))?|id_ref|symbol|name",
    re.IGNORECASE,
)
_FATHER = re.compile(r"(pat|pid|father|dad|sire|paternal)([ _.-]?i?id)?", re.IGNORECASE)
_MOTHER = re.compile(r"(mat|mid|mother|mom|mum|dam|maternal)([ _.-]?i?id)?", re.IGNORECASE)
# Not N, SD, Max and the like, which a sample could well be called.
_SUMMARY_WORDS = (
    *("total", "totals", "grand total", "subtotal", "sum", "mean", "means", "average", "averages"),
    *("avg", "median", "stdev", "std dev", "standard deviation", "variance"),
)
SUMMARY_SPELLINGS = frozenset(
    spell(word) + end
    for word in _SUMMARY_WORDS
    for spell in (str.lower, str.upper, str.title, str.capitalize)
    for end in ("", ":")
)


def has_plink_ids(names: Sequence[str]) -> bool:
    """Whether a table begins with `FID IID` or `IID`, and so follows PLINK's conventions."""
    labels = [name.removeprefix("#").upper() for name in names[:2]]
    return labels == ["FID", "IID"] or labels[0] == "IID"


def parent_columns(names: Sequence[str]) -> list[int]:
    """The columns of a pedigree's father and mother. One alone, such as MAT, may be a trait."""
    fathers, mothers = (
        [i for i, name in enumerate(names) if parent.fullmatch(name)]
        for parent in (_FATHER, _MOTHER)
    )
    return fathers + mothers if fathers and mothers else []


def is_feature_name(name: str) -> bool:
    """Whether a first column of this name labels the rows of an expression matrix."""
    return _FEATURE_NAME.fullmatch(name) is not None


def is_id_name(name: str) -> bool:
    """Whether a column of this name labels samples."""
    return _ID_NAME.fullmatch(name) is not None


def as_number(cell: str) -> float | None:
    """The number that a cell spells, or None."""
    try:
        return float(cell)
    except ValueError:
        return None


def text_codes(missing_codes: Sequence[str]) -> tuple[str, ...]:
    """The missing-value codes that are words. Numbers are matched by value, so -9.0 is -9."""
    return tuple(code.strip() for code in missing_codes if as_number(code) is None)


def cell_text(cell: object) -> str | None:
    """A typed cell as trimmed text, None if empty. The ID 7 is '7' even if stored as 7.0."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else str(cell) if cell == cell else None
    return None if cell is None else str(cell).strip() or None
