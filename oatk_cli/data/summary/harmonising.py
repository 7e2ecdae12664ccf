"""Turning each statistic to the allele that LD counts, and setting aside those that cannot be."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.core.statuses import Status
from oatk_cli.data.summary.lookup import NOWHERE
from oatk_cli.data.summary.matching import POSITION_BITS, Matcher, Matches, Relation, match
from oatk_cli.data.summary.statistics import Statistics
from oatk_cli.data.table import Variants
from oatk_cli.options import option
from oatk_cli.phrases import count, some

# Frequencies settle the strand when both minor ones are below this, and this near to each other.
CLEAR_FREQUENCY, SIMILAR_FREQUENCY = 0.4, 0.15
# They are trusted only if they give the right answer for nearly all of so many other variants.
TRIAL_VARIANTS, LEAST_AGREEMENT = 200, 0.9
# Of the variants that could have matched: fewer is an error, and fewer is worth a warning.
FEWEST_MATCHES, FEW_MATCHES = 0.1, 0.5
# Without positions, a sparse genome shares few IDs with a dense locus. So many are no error.
ENOUGH_IDS = 30
MOST_REPEATED, EXAMPLES = 0.1, 3


@dataclass(frozen=True, eq=False)
class LdVariants:
    """The variants of genotypes or of a matrix."""

    label: str
    names: list[str]
    variants: Variants
    frequencies: Callable[[Ints], Floats] | None = None
    """Gives the counted allele's frequency at some places. A matrix has none."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Harmonised:
    """The rows that can be used, in LD's order, and those that are set aside, in their own."""

    statistics: Statistics
    """With positions that start at 1."""
    rows: Ints
    places: Ints
    """Of those rows' variants, in LD."""
    z: Floats
    """For the allele that LD counts."""
    aside: Ints
    aside_places: Ints
    aside_status: Ints
    notes: list[str]
    warnings: list[str]


def harmonise(
    statistics: Statistics, ld: LdVariants, *, same_strand: bool, covered: int | None = None
) -> Harmonised:
    """The statistics beside LD. With `same_strand`, A/T and C/G are taken at their letters.

    If LD was read only within some regions, `covered` counts the rows that lie in them.
    """
    matcher, matches = match(statistics, ld.names, ld.variants)
    statistics, place, relation = matcher.statistics, matches.place, matches.relation
    status = np.full(len(place), Status.TESTED, dtype=np.int8)
    status[relation == Relation.NONE] = Status.ALLELE_MISMATCH
    if same_strand:
        status[relation <= Relation.FLIPPED] = Status.ALLELE_MISMATCH
    status[matches.is_tied] = Status.REPEATED
    status[np.isnan(statistics.z)] = Status.NO_STATISTIC
    status[place == NOWHERE] = Status.NOT_IN_LD
    warnings = _check_overlap(matcher, ld, status, covered)

    is_same = (relation == Relation.SAME) | (relation == Relation.FLIPPED)
    is_ambiguous = (status == Status.TESTED) & matcher.is_ambiguous.take(place) & (not same_strand)
    if is_ambiguous.any():
        is_plain = (status == Status.TESTED) & ~is_ambiguous
        sides, doubts = _sides_by_frequency(statistics, ld, place, is_ambiguous, is_plain, is_same)
        is_same[is_ambiguous] = sides > 0
        status[np.flatnonzero(is_ambiguous)[sides == 0]] = Status.AMBIGUOUS_STRAND
        warnings += doubts
    z = statistics.z * (2 * is_same.view(np.int8) - 1)
    is_copy, repeats = _settle_repeats(statistics, place, z, status)

    is_used = (status == Status.TESTED) & ~is_copy
    if not is_used.any():
        raise DataError(
            f"{statistics.label}: every variant that is in {ld.label} is A/T or C/G, and its "
            f"strand is unclear. If both files have the same strand, pass {option('same_strand')}."
        )
    rows, aside = np.flatnonzero(is_used), np.flatnonzero(status != Status.TESTED)
    if not _ascend(places := place.take(rows)):
        order = np.argsort(places)
        rows, places = rows.take(order), places.take(order)
    return Harmonised(
        statistics=statistics,
        rows=rows,
        places=places,
        z=z.take(rows),
        aside=aside,
        aside_places=np.where(matches.relation[aside] > 0, place[aside], NOWHERE),
        aside_status=status[aside],
        notes=_notes(ld, matches, status, is_used, is_ambiguous, int(is_copy.sum())),
        warnings=warnings + repeats,
    )


def _ascend(places: Ints) -> bool:
    return bool((places[1:] > places[:-1]).all())


def _sides_by_frequency(
    statistics: Statistics,
    ld: LdVariants,
    place: Ints,
    is_ambiguous: Bools,
    is_plain: Bools,
    is_same: Bools,
) -> tuple[Floats, list[str]]:
    """For each ambiguous row, 1 if its effect allele is the counted one, -1 if not, or 0."""
    ours, theirs, unclear = statistics.frequency, ld.frequencies, np.zeros(is_ambiguous.sum())
    if ours is None or theirs is None:
        return unclear, []

    def sides(rows: Ints) -> Floats:
        both = np.stack([ours[rows], theirs(place[rows])])
        minor = np.minimum(both, 1 - both)
        is_clear = (minor < CLEAR_FREQUENCY).all(axis=0) & (minor > 0).all(axis=0)
        is_clear &= np.abs(minor[0] - minor[1]) <= SIMILAR_FREQUENCY
        return np.where(is_clear, np.sign(both - 0.5).prod(axis=0), 0)

    trial = np.flatnonzero(is_plain)
    trial = trial[:: 1 + len(trial) // TRIAL_VARIANTS]
    agreement = sides(trial) * np.where(is_same[trial], 1, -1)
    if (agreement > 0).sum() < LEAST_AGREEMENT * (agreement != 0).sum():
        return unclear, [
            f"the frequencies in {statistics.label} contradict those in {ld.label}, so they cannot "
            "settle the strand of A/T and C/G variants. Check that they are the effect allele's."
        ]
    return sides(np.flatnonzero(is_ambiguous)), []


def _settle_repeats(
    statistics: Statistics, place: Ints, z: Floats, status: Ints
) -> tuple[Bools, list[str]]:
    """True for each row that only repeats an earlier one. Rows that differ get a new `status`."""
    is_tested, is_copy = status == Status.TESTED, np.zeros(len(z), dtype=bool)
    taken = place[is_tested]
    if _ascend(taken):
        return is_copy, []
    used, rows = len(taken), np.flatnonzero(is_tested)[np.bincount(taken)[taken] > 1]
    _, first, which = np.unique(place[rows], return_index=True, return_inverse=True)
    differs = np.bincount(which, z[rows] != z[rows[first]][which]) > 0
    is_copy[rows] = ~differs[which]
    is_copy[rows[first]] = False
    status[rows[differs[which]]] = Status.REPEATED
    if not differs.any():
        return is_copy, []
    examples = some(statistics.names(np.sort(rows[first[differs]])[: EXAMPLES + 1]), EXAMPLES)
    fact = (
        f"{statistics.label} repeats {count(int(differs.sum()), 'variant')} with different "
        f"statistics ({examples})"
    )
    if differs[which].sum() > max(MOST_REPEATED * used, 2) or differs[which].sum() == used:
        raise DataError(f"{fact}.\nIt may hold several traits or tests. Keep one row a variant.")
    return is_copy, [f"{fact}, which are set aside as repeated. To use one, keep only its row."]


def _check_overlap(
    matcher: Matcher, ld: LdVariants, status: Ints, covered: int | None
) -> list[str]:
    """Refuse, or warn of, few matches. Either file may cover far more than the other."""
    statistics = matcher.statistics
    matched = np.count_nonzero((status == Status.TESTED) | (status == Status.REPEATED))
    possible = min(int(np.isfinite(statistics.z).sum()), len(ld.names), covered or len(status))
    if matched < FEW_MATCHES * possible and matcher.keys:
        keys, ld_keys = matcher.keys
        possible = min(possible, _within(keys, ld_keys), _within(ld_keys, keys)) or possible
    if matched >= FEW_MATCHES * possible:
        return []
    differing = int((status == Status.ALLELE_MISMATCH).sum())
    few = f"only {matched:,}" if matched else "none"
    fact = (
        f"{few} of the {count(len(status), 'variant')} in {statistics.label} match "
        f"the {len(ld.names):,} in {ld.label}"
        + f", and {differing:,} have other alleles there"
        * (differing > 0)
    )
    advice = "Check that both have the same genome build, and the same kind of IDs and alleles."
    may_be_locus = not matcher.keys and len(status) > len(ld.names) and matched >= ENOUGH_IDS
    if matched >= FEWEST_MATCHES * possible or may_be_locus:
        return [f"{fact}. {advice}"]
    rows = np.flatnonzero(status != Status.TESTED)[:EXAMPLES]
    ours = map(_example, statistics.names(rows), statistics.describe(rows))
    variants, theirs = ld.variants, []
    for j, name in enumerate(ld.names[:EXAMPLES]):
        parts = [variants.other_allele[j] or "0", variants.counted_allele[j] or "0"]
        if variants.chrom is not None and variants.pos is not None:
            parts[:0] = variants.chrom[j], str(variants.pos[j])
        theirs.append(_example(name, ":".join(parts)))
    raise DataError(
        f"{fact}. The statistics have {some(list(ours))}; LD has {some(theirs)}.\n{advice}"
    )


def _example(name: str, place: str) -> str:
    return name if name == place else f"{name} ({place})"


def _within(keys: Ints, others: Ints) -> int:
    """How many keys lie between the first and the last of the others on their chromosome."""
    ends = np.concatenate([[-1], np.sort(others), [-1]])
    at, chromosomes = np.searchsorted(ends[1:-1], keys), keys >> POSITION_BITS
    is_after, is_before = (ends[at + side] >> POSITION_BITS == chromosomes for side in (0, 1))
    return int(((keys > 0) & is_before & (is_after | (ends[at + 1] == keys))).sum())


def _notes(
    ld: LdVariants, matches: Matches, status: Ints, is_used: Bools, by_frequency: Bools, copies: int
) -> list[str]:
    used, by_id = int(np.count_nonzero(is_used)), int(np.count_nonzero(matches.by_id & is_used))
    how = {0: "by position", used: "by ID"}.get(by_id, f"by position, or for {by_id:,} by ID")
    relation = matches.relation * (is_used & ~by_frequency)
    is_of_kind = {
        "as they are": relation == Relation.SAME,
        "with alleles swapped": relation == Relation.SWAPPED,
        "on the other strand": (relation > 0) & (relation <= Relation.FLIPPED),
        "A/T or C/G, turned by frequency": is_used & by_frequency,
    }
    kinds = {kind: np.count_nonzero(is_so) for kind, is_so in is_of_kind.items()}
    counted = ", ".join(f"{number:,} {kind}" for kind, number in kinds.items() if number)
    notes = [f"Matched {count(used, 'variant')} to {ld.label} {how}: {counted}."]
    if copies:
        notes.append(f"Left out {count(copies, 'row')} that only repeated another.")
    is_absent = np.ones(len(ld.names) + 1, dtype=bool)  # the last stands for NOWHERE
    is_absent[matches.place] = False
    if absent := np.count_nonzero(is_absent[:-1]):
        notes.append(f"The statistics lack {absent:,} of the variants in {ld.label}.")
    if (status == Status.AMBIGUOUS_STRAND).any():
        notes.append(
            "The strand of some A/T and C/G variants is unclear. If both files have the same "
            f"strand, {option('same_strand')} keeps them."
        )
    return notes
