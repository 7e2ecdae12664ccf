"""Finding each row of the statistics among LD's variants: by position and alleles, or by ID."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from oatk_cli.core.arrays import Bools, Ints
from oatk_cli.data.readers.plink.genome import PSEUDOAUTOSOMAL, chromosome, count_autosomes
from oatk_cli.data.summary.labels import Labels, runs
from oatk_cli.data.summary.lookup import NOWHERE, find_ids
from oatk_cli.data.summary.statistics import Statistics
from oatk_cli.data.table import Variants
from oatk_cli.data.vocabulary import MISSING_CELLS

UNKNOWN = 0
# Numbered so that complements add up to 5.
BASES, COMPLEMENTS = {"A": 1, "C": 2, "G": 3, "T": 4}, 5
POSITION_BITS = 40
# Positions start at 0 if adding 1 matches at least so many variants, and so many times as many.
FEWEST_SHIFTED, SHIFTED_RATIO = 20, 5


class Relation(IntEnum):
    """How a row's two alleles stand to a variant's counted and other allele. Higher is better."""

    NONE = 0
    FLIPPED_AND_SWAPPED = 1
    FLIPPED = 2
    SWAPPED = 3
    SAME = 4


@dataclass(eq=False)
class Matches:
    """For each row of the statistics, a variant of LD, or NOWHERE."""

    place: Ints
    relation: Ints
    is_tied: Bools
    """Whether another variant at its position fits as well."""
    by_id: Bools

    @classmethod
    def none(cls, rows: int) -> "Matches":
        no_relation = np.zeros(rows, dtype=np.int8)
        return cls(np.full(rows, NOWHERE), no_relation, *np.zeros((2, rows), dtype=bool))

    def offer(self, rows: Ints, places: Ints, relation: Ints) -> None:
        """Give each row a variant at its position, unless it has one whose alleles fit as well."""
        best = self.relation[rows]
        # A swap is as good as none, and both are better than the other strand.
        rank, best_rank = (relation + 1) >> 1, (best + 1) >> 1
        self.is_tied[rows[(rank == best_rank) & (rank > 0)]] = True
        is_better = (rank > best_rank) | (best == 0)
        better = rows[is_better]
        self.place[better], self.relation[better] = places[is_better], relation[is_better]
        self.is_tied[better] = False

    @property
    def is_found(self) -> Bools:
        is_found: Bools = (self.relation > 0) & ~self.is_tied
        return is_found

    @property
    def found_by_position(self) -> int:
        return int(np.count_nonzero(self.is_found & ~self.by_id))


class Matcher:
    """The statistics and LD's variants, with their alleles and chromosomes numbered alike."""

    def __init__(self, statistics: Statistics, names: list[str], variants: Variants) -> None:
        self.statistics, self.names, self.variants = statistics, names, variants
        self._alleles = dict.fromkeys(("", "0", ".", "NA"), UNKNOWN) | BASES
        self.effect = statistics.effect_allele.numbered(self._allele)
        self.other = np.full_like(self.effect, UNKNOWN)
        if statistics.other_allele is not None:
            self.other = statistics.other_allele.numbered(self._allele)
        self.ld_counted = Labels.of_alleles(variants.counted_allele).numbered(self._allele)
        self.ld_other = Labels.of_alleles(variants.other_allele).numbered(self._allele)

    def _allele(self, allele: str) -> int:
        return self._alleles.setdefault(allele.upper(), len(self._alleles))

    @property
    def is_ambiguous(self) -> Bools:
        """True for each variant of LD that is A/T or C/G, and so reads alike on both strands."""
        is_base = (self.ld_counted != UNKNOWN) & (self.ld_other != UNKNOWN)
        ambiguous: Bools = is_base & (self.ld_counted + self.ld_other == COMPLEMENTS)
        return ambiguous

    @cached_property
    def keys(self) -> tuple[Ints, Ints] | None:
        """Chromosome and position as one number, for the rows and for LD, if both have them."""
        chrom, pos, variants = self.statistics.chrom, self.statistics.pos, self.variants
        if chrom is None or pos is None or variants.chrom is None or variants.pos is None:
            return None
        ld_chrom, numbers = Labels.of_runs(variants.chrom), {"0": 0}
        autosomes = max(
            count_autosomes(set(each.values), variants.autosomes) for each in (chrom, ld_chrom)
        )

        def number(label: str) -> int:
            name = "0" if label in MISSING_CELLS else chromosome(label, autosomes)
            return numbers.setdefault("x" if name in PSEUDOAUTOSOMAL else name, len(numbers))

        def keys(labels: Labels, positions: Ints, unknown: int) -> Ints:
            numbered = labels.numbered(number)
            joined: Ints = np.left_shift(numbered, POSITION_BITS, dtype=np.intp)
            joined += positions
            joined[(numbered == 0) | (positions <= 0)] = unknown
            return joined

        return keys(chrom, pos, -1), keys(ld_chrom, variants.pos, -2)

    def match(self) -> Matches:
        """Match by position, and what is left by ID."""
        matches = self._by_position() if self.keys else Matches.none(len(self.effect))
        if self.statistics.ids is None:
            return matches
        by_position = matches.found_by_position
        self._by_id(matches, np.flatnonzero(~matches.is_found))
        if 0 < by_position < np.count_nonzero(matches.by_id & matches.is_found):
            # The positions are of another build, so those that agree do so by chance.
            matches = Matches.none(len(self.effect))
            self._by_id(matches, np.arange(len(self.effect)))
        return matches

    def _by_position(self) -> Matches:
        assert self.keys is not None
        (keys, ld_keys), matches = self.keys, Matches.none(len(self.effect))
        order = np.argsort(ld_keys, kind="stable")
        ordered = np.append(ld_keys[order], np.iinfo(np.intp).max)
        by_key = np.argsort(keys, kind="stable")
        for run in runs(len(keys)):
            rows, own = by_key[run], keys[by_key[run]]
            first, last = np.searchsorted(ordered, own[[0, -1]])
            at = first + np.searchsorted(ordered[first:last], own)
            while (is_there := ordered[at] == own).any():  # once for each variant at a position
                rows, own, at = rows[is_there], own[is_there], at[is_there]
                matches.offer(rows, order[at], self._relation(rows, order[at]))
                at += 1
        return matches

    def _by_id(self, matches: Matches, rows: Ints) -> None:
        """Look for the rows' IDs. A row with a position of its own takes no other row's variant."""
        if not len(rows):
            return
        ids = self.statistics.ids_in(rows)
        if self.keys and len(rows) < len(self.effect) and (self.keys[0][rows] > 0).all():
            is_free = np.ones(len(self.names), dtype=bool)
            is_free[matches.place[matches.is_found]] = False
            free = np.flatnonzero(is_free)
            among_free = find_ids(ids, [self.names[j] for j in free.tolist()])
            places = np.append(free, NOWHERE)[among_free]
        else:
            places = find_ids(ids, self.names)
        for run in runs(len(rows)):
            is_there = places[run] != NOWHERE
            own, theirs = rows[run][is_there], places[run][is_there].astype(np.intp)
            matches.place[own], matches.relation[own] = theirs, self._relation(own, theirs)
            matches.is_tied[own], matches.by_id[own] = False, True

    def _relation(self, rows: Ints, places: Ints) -> Ints:
        effect, other = self.effect.take(rows), self.other.take(rows)
        counted, ld_other = self.ld_counted.take(places), self.ld_other.take(places)
        is_known, lacks_other = effect != UNKNOWN, other == UNKNOWN
        are_bases = is_known & ~lacks_other & (effect < COMPLEMENTS) & (other < COMPLEMENTS)
        flipped, flipped_other = COMPLEMENTS - effect, COMPLEMENTS - other
        conditions = {
            Relation.SAME: is_known & (effect == counted) & (lacks_other | (other == ld_other)),
            Relation.SWAPPED: is_known & (effect == ld_other) & (lacks_other | (other == counted)),
            Relation.FLIPPED: are_bases & (flipped == counted) & (flipped_other == ld_other),
            Relation.FLIPPED_AND_SWAPPED: (
                are_bases & (flipped == ld_other) & (flipped_other == counted)
            ),
        }
        best: Ints = np.max([fits * np.int8(kind) for kind, fits in conditions.items()], axis=0)
        return best


def match(statistics: Statistics, names: list[str], variants: Variants) -> tuple[Matcher, Matches]:
    """The matches, and their matcher. Its statistics count positions from 1, as LD does."""
    matcher = Matcher(statistics, names, variants)
    matches, pos = matcher.match(), statistics.pos
    needed = max(SHIFTED_RATIO * matches.found_by_position, FEWEST_SHIFTED)
    if pos is not None and matcher.keys and needed <= min(len(pos), len(names)):
        note = f"Added 1 to the positions in {statistics.label}, which start at 0."
        moved = replace(statistics, pos=pos + (pos > 0), notes=[*statistics.notes, note])
        other = Matcher(moved, names, variants)
        if (others := other.match()).found_by_position >= needed:
            return other, others
    return matcher, matches
