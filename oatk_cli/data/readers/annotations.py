"""The columns of an expression matrix that describe its variables, and are not samples."""

import re

import numpy as np

from oatk_cli.core.arrays import Ints
from oatk_cli.data.table import Table
from oatk_cli.data.vocabulary import is_feature_name

_ANNOTATION = re.compile(
    r"#?(chr|chrom|chromosome|seqnames?|strand|entrez.*|basemean|gc([ _.-]?(content|percent))"
    r"|((gene|exon|exonic|transcript|tx|eff|effective|feature)[ _.-]?)?(length|biotype)"
    r"|(gene|chrom|tx|transcript)[ _.-]?(start|end)( \(bp\))?|(start|end)[ _.-]?pos(ition)?"
    # Mass spectrometry, and the results of tests.
    r"|(row |average )?(m[/._]?z|ret(ention)?[ _.-]?(time|index))(med|min|max)?( ?[(\[].*)?"
    r"|average rt.*|rt(med|min|max| ?[(\[].*)|npeaks|(exact|neutral|monoisotopic)[ _.-]?mass"
    r"|mol(ecular|\.)?[ _.-]?weight.*|sequence[ _.-]?(length|coverage.*)|(unique )?peptides"
    r"|log2?[ _.-]?(fc|fold[ _.-]?change)|[pq][ _.-]?val(ue)?|padj|adj\.p\.val|aveexpr"
    r"|gid|(group|phenotype)_id|description)",
    re.IGNORECASE,
)
# Time points and controls have such names too.
_FRACTIONAL_NAMES = frozenset({"gc", "rt", "mass", "mw", "ccs", "cm", "maf", "score", "fdr"})
_AMBIGUOUS_NAMES = _FRACTIONAL_NAMES | {
    *("start", "end", "stop", "pos", "position", "bp", "width", "tss", "charge")
}


def annotation_columns(table: Table) -> list[int]:
    """The columns named like annotations. An ambiguous name counts only beside another."""
    names = [name.lower() for name in table.names]
    sure = {at for at, name in enumerate(names) if _ANNOTATION.fullmatch(name)}
    sure |= {at for at, name in enumerate(names) if name.endswith("id") and is_feature_name(name)}
    ambiguous = {at for at, name in enumerate(names) if name in _AMBIGUOUS_NAMES}
    sure |= _coordinates(table, names) | set(range(1, table.leading_columns))
    while beside := {
        at for at in ambiguous - sure if {at - 1, at + 1} & sure and _is_number_of_a_gene(table, at)
    }:
        sure |= beside
    return sorted(sure)


def doubtful_columns(table: Table, samples: Ints) -> list[int]:
    """The first sample, if it is named like an annotation."""
    return [at for at in samples[:1].tolist() if table.names[at].lower() in _AMBIGUOUS_NAMES]


def _coordinates(table: Table, names: list[str]) -> set[int]:
    if "start" not in names:
        return set()
    start = names.index("start")
    if names[start + 1 : start + 2] not in (["end"], ["stop"]):
        return set()
    pair = {start, start + 1}
    starts, ends = table.numbers(np.array([start, start + 1])).T
    are_whole = all(_is_number_of_a_gene(table, at) for at in pair)
    # On the reverse strand the end may come first, but coordinates dwarf measurements.
    typical = np.median(np.abs(np.nan_to_num(table.column(len(names) - 1))))
    are_large = np.median(np.nan_to_num(starts)) > max(1000, 100 * typical)
    return pair if are_whole and (are_large or not (ends < starts).any()) else set()


def _is_number_of_a_gene(table: Table, column: int) -> bool:
    """Whole and not negative, as positions are. GC content and the like are fractions."""
    values = table.column(column)
    has_fractions = table.names[column].lower() in _FRACTIONAL_NAMES
    return not (values < 0).any() and (has_fractions or not (values % 1 > 0).any())
