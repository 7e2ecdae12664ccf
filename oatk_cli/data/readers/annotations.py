"""The columns of an expression matrix that describe its variables, and are not samples."""

import re

import numpy as np

from oatk_cli.data.table import Table
from oatk_cli.data.vocabulary import is_feature_name

_ANNOTATION = re.compile(
    r"#?(chr|chrom|chromosome|seqnames?|strand|entrez.*|basemean|gc([ _.-]?(content|percent))"
    r"|((gene|exon|exonic|transcript|tx|eff|effective|feature)[ _.-]?)?(length|biotype)"
    r"|(gene|chrom|tx|transcript)[ _.-]?(start|end)( \(bp\))?|(start|end)[ _.-]?pos(ition)?)",
    re.IGNORECASE,
)
# Time points and controls have such names too.
_AMBIGUOUS_NAMES = frozenset(
    {"start", "end", "stop", "pos", "position", "bp", "width", "tss", "gc"}
)


def annotation_columns(table: Table) -> list[int]:
    """The columns named like annotations. An ambiguous name counts only beside another."""
    names = [name.lower() for name in table.names]
    sure = {at for at, name in enumerate(names) if _ANNOTATION.fullmatch(name)}
    sure |= {at for at, name in enumerate(names) if name.endswith("id") and is_feature_name(name)}
    ambiguous = {at for at, name in enumerate(names) if name in _AMBIGUOUS_NAMES}
    sure |= _coordinates(table, names)
    while beside := {
        at for at in ambiguous - sure if {at - 1, at + 1} & sure and _is_number_of_a_gene(table, at)
    }:
        sure |= beside
    return sorted(sure)


def _coordinates(table: Table, names: list[str]) -> set[int]:
    if "start" not in names:
        return set()
    start = names.index("start")
    if names[start + 1 : start + 2] not in (["end"], ["stop"]):
        return set()
    pair = {start, start + 1}
    starts, ends = table.numbers(np.array([start, start + 1])).T
    are_whole = all(_is_number_of_a_gene(table, at) for at in pair)
    return pair if are_whole and not (ends < starts).any() else set()


def _is_number_of_a_gene(table: Table, column: int) -> bool:
    """Whole and not negative, as positions are. GC content is a share."""
    values = table.column(column)
    is_share = table.names[column].lower() == "gc"
    return not (values < 0).any() and (is_share or not (values % 1 > 0).any())
