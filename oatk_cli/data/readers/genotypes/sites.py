"""The variants of a VCF or BGEN file: which are wanted, their names, and the table they make."""

from array import array
from bisect import bisect_left
from collections.abc import Collection, Iterator, Sequence
from sys import intern
from typing import Protocol

import numpy as np

from oatk_cli.core.arrays import Calls, Floats, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.names import shown
from oatk_cli.data.readers.plink.genome import (
    HUMAN_AUTOSOMES,
    PSEUDOAUTOSOMAL,
    chromosome,
    count_autosomes,
)
from oatk_cli.data.readers.plink.samples import genotype_table
from oatk_cli.data.readers.plink.variants import (
    haploid_warnings,
    known_alleles,
    numbering_notes,
    unique_names,
)
from oatk_cli.data.table import AnnotatedMatrix, ReadOptions, Table, Variants
from oatk_cli.phrases import count

SPOOL_SHARE = 8
"""A spool keeps one part in this many of the reader's memory, as a fit may keep its own X."""


class Wanted:
    """The stretches of the genome that a run fits. Without `intervals`, all of it."""

    def __init__(self, options: ReadOptions, autosomes: int | None = None) -> None:
        self.is_all = options.intervals is None
        self._named: dict[str, list[tuple[int, int]]] = {}
        for label, start, end in options.intervals or ():
            self._named.setdefault(label, []).append((start, end))
        self._autosomes = {HUMAN_AUTOSOMES, autosomes or HUMAN_AUTOSOMES}
        self._edges: dict[str, list[int]] = {}
        self._met: set[str] = set()

    def stretches(self, label: str) -> list[tuple[int, int]]:
        """The first and last position of each on this chromosome, ascending and apart."""
        edges = self._edges_on(label)
        return [(start + 1, end) for start, end in zip(edges[::2], edges[1::2], strict=True)]

    def holds(self, label: str, position: int) -> bool:
        return self.is_all or bisect_left(self._edges_on(label), position) % 2 == 1

    def needs(self, label: str, position: int) -> bool:
        """Whether to read this variant, when all are offered in the file's order.

        A chromosome's first is read too, so that messages can tell of one with none wanted.
        """
        is_first = label not in self._met and (not self._met or bool(self._edges_on(label)))
        self._met.add(label)
        return is_first or self.holds(label, position)

    def _edges_on(self, label: str) -> list[int]:
        if label not in self._edges:
            names = self._spellings(label)
            names |= {"x", "xy"} if names.intersection(PSEUDOAUTOSOMAL) else set()
            alike = (own for name, own in self._named.items() if names & self._spellings(name))
            edges = self._edges[label] = []
            for start, end in sorted(span for own in alike for span in own if span[0] < span[1]):
                if edges and start <= edges[-1]:
                    edges[-1] = max(edges[-1], end)
                else:
                    edges += [start, end]
        return self._edges[label]

    def _spellings(self, label: str) -> set[str]:
        """Every way in which the label may be read, since the species is not yet known."""
        return {chromosome(label, autosomes) for autosomes in self._autosomes}


class Store(Protocol):
    """The genotypes of variants that are numbered in the order of their `Sites`."""

    def blocks(
        self, variants: Ints, start: int, stop: int, block_rows: int
    ) -> Iterator[Floats]: ...

    def calls(self, variants: Ints, start: int, stop: int) -> Calls | None: ...


class Sites:
    """The variants that were read: one for each alternative allele of each site."""

    def __init__(self) -> None:
        self.chrom: list[str] = []
        self.pos = array("q")
        self.ids: list[str] = []
        self.ref: list[str] = []
        self.alt: list[str] = []
        self.n_multiallelic = 0

    def add(self, chrom: str, pos: int, name: str | None, ref: str, alts: Sequence[str]) -> None:
        self.n_multiallelic += len(alts) > 1
        for alt in alts or ".":
            self.chrom.append(intern(chrom))
            self.pos.append(pos)
            self.ids.append(name or ".")
            self.ref.append(ref)
            self.alt.append(alt)

    def table(
        self,
        label: str,
        samples: Table,
        store: Store,
        wanted: Wanted,
        chromosomes: Collection[str],
        autosomes: int | None = None,
    ) -> AnnotatedMatrix:
        """The table of the wanted variants. The file has `chromosomes`, and may say `autosomes`."""
        if not self.ids:
            raise DataError(f"{label}: holds no variants. Check the command that wrote it.")
        places, notes = self._places(label, wanted)
        chrom, ids, ref, alt = (
            [cells[at] for at in places.tolist()] if len(places) < len(cells) else cells
            for cells in (self.chrom, self.ids, self.ref, self.alt)
        )
        pos = np.array(self.pos)[places]
        names, renamed = unique_names(
            ids, samples.names, lambda at: (chrom[at], str(pos[at]), ref[at], alt[at])
        )
        if self.n_multiallelic:
            notes.append(
                f"{label}: split {count(self.n_multiallelic, 'multiallelic site')} into a variable "
                "for each alternative allele."
            )
        if renamed:
            notes.append(
                f"{label}: named {count(len(renamed), 'variant')} with no ID of their own as "
                f"chrom:pos:ref:alt, such as {shown(names[renamed[0]])}."
            )
        counted = count_autosomes({*chromosomes, *chrom}, autosomes)
        notes += numbering_notes(label, dict.fromkeys(chrom), counted) if autosomes is None else []
        declared = autosomes if counted == HUMAN_AUTOSOMES else counted
        table = genotype_table(
            label,
            samples,
            names,
            Variants(
                chrom, pos, known_alleles(alt), known_alleles(ref), declared, not wanted.is_all
            ),
            lambda variants, *rows: store.blocks(places[variants], *rows),
        )
        table.matrix_calls = lambda variants, *rows: store.calls(places[variants], *rows)
        table.notes += notes
        table.warnings += haploid_warnings(
            label, chrom, counted, "a column of --covariate-file, or leave them out."
        )
        return table

    def _places(self, label: str, wanted: Wanted) -> tuple[Ints, list[str]]:
        """The wanted variants and the first of each chromosome that has none, with a note."""
        if wanted.is_all:
            return np.arange(len(self.ids)), []
        places = [at for at, own in enumerate(self.chrom) if wanted.holds(own, self.pos[at])]
        note = f"{label}: read only the regions to fit, which hold {count(len(places), 'variant')}."
        covered = {self.chrom[at] for at in places}
        firsts = {own: at for at, own in reversed(list(enumerate(self.chrom)))}
        places += [at for own, at in firsts.items() if own not in covered and wanted.stretches(own)]
        return np.sort(places or [0]), [note]
