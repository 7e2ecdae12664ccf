"""BGEN files, through the bgen package. A variant is decoded when it is first asked for."""

import logging
import shlex
import sqlite3
import threading
import warnings
from array import array
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from oatk_cli.core.arrays import Calls, Floats, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.genotypes.oxford import bgen_samples
from oatk_cli.data.readers.genotypes.probabilities import expected_copies
from oatk_cli.data.readers.genotypes.sites import SPOOL_SHARE, Sites, Wanted
from oatk_cli.data.readers.genotypes.spool import Genotypes, Spool
from oatk_cli.data.source import Source
from oatk_cli.data.table import ReadOptions, Table
from oatk_cli.extras import require
from oatk_cli.phrases import count

# What the library's C++ exceptions become. A damaged length can ask for any amount of memory.
_FAILURES = (ValueError, IndexError, RuntimeError, OverflowError, MemoryError, StopIteration)


def read_bgen(source: Source, options: ReadOptions) -> Table:
    """The dosages of each variant's second allele, and of any further ones."""
    wanted, sites = Wanted(options), Sites()
    offsets, alts = array("q"), array("H")
    with _blaming(source.label):
        file = _File(source)
        samples = bgen_samples(source, file.header.nsamples, file.ids, options)
        samples.kind = "bgen"
        indexed, chromosomes, advice = (None, set(), []) if wanted.is_all else _search(file, wanted)
        for variant in file if indexed is None else indexed:
            chrom, pos = variant.chrom or "0", variant.pos
            chromosomes.add(chrom)
            if wanted.is_all or wanted.needs(chrom, pos):
                ref, *others = variant.alleles
                name = variant.varid if variant.rsid in ("", ".") else variant.rsid
                sites.add(chrom, pos, name, ref, others)
                for alt in range(max(len(others), 1)):
                    offsets.append(variant.fileoffset)
                    alts.append(alt)
    store = _Decoder(file, offsets, alts, options.memory // SPOOL_SHARE)
    table = sites.table(source.label, samples, store, wanted, chromosomes)
    table.sources += samples.sources
    table.warnings += advice
    store.warnings = table.warnings
    return table


@contextmanager
def _blaming(label: str) -> Iterator[None]:
    try:
        yield
    except DataError:
        raise
    except _FAILURES as error:
        raise _damaged(label, str(error) or "a length in it is impossible") from error


def _damaged(label: str, cause: str) -> DataError:
    return DataError(f"{label}: is truncated or damaged: {cause}.\nCopy or write the file again.")


class _File:
    """An open BGEN file, whose variants can be read at any offset."""

    def __init__(self, source: Source) -> None:
        bgen = require("bgen", "genomics", "Reading a BGEN file")
        self.source = source
        self._reader = bgen.BgenReader(str(source.as_file()), delay_parsing=True)
        self.header = self._reader.header
        self.ids: list[str] | None = self._reader.samples if self.header.has_sample_ids else None
        if not (self.header.nsamples and self.header.nvariants):
            lacking = "variants" if self.header.nsamples else "samples"
            raise DataError(f"{source.label}: holds no {lacking}. Check the command that wrote it.")
        # The library's own random access first lists the whole file. Its recipe for pickling
        # makes a variant from an offset alone.
        with warnings.catch_warnings(action="ignore"):
            self._make, (self._handle, self.start, *self._rest) = next(self._reader).__reduce__()

    def at(self, offset: int) -> Any:
        return self._make(self._handle, offset, *self._rest)

    def __iter__(self) -> Iterator[Any]:
        offset, size, n = self.start, self.source.size, self.header.nvariants
        for number in range(1, n + 1):
            try:
                variant = self.at(offset)
                offset = variant.next_variant_offset
            except IndexError:
                offset = size + 1
            if offset > size:
                raise _damaged(self.source.label, f"it ends in variant {number:,} of {n:,}")
            yield variant
        if offset < size:
            cause = f"it goes on after the {count(n, 'variant')} that its header counts"
            raise _damaged(self.source.label, cause)


def _search(file: _File, wanted: Wanted) -> tuple[list[Any] | None, set[str], list[str]]:
    """The needed variants and all chromosomes from the .bgi index. Else None, and any warning."""
    index = Path(file.source.name + ".bgi")
    if file.source.is_pipe or not index.is_file():
        return None, set(), []
    with suppress(sqlite3.Error, *_FAILURES):
        with closing(sqlite3.connect(f"{index.absolute().as_uri()}?immutable=1", uri=True)) as db:
            extent = db.execute(
                "SELECT COUNT(*), MAX(file_start_position + size_in_bytes) FROM Variant"
            ).fetchone()
            firsts = db.execute(
                "SELECT MIN(file_start_position), chromosome, position FROM Variant "
                "GROUP BY chromosome"
            ).fetchall()
            chromosomes = {label for _, label, _ in firsts}
            rows = {
                row
                for label in chromosomes
                for stretch in wanted.stretches(label)
                for row in db.execute(
                    "SELECT file_start_position, chromosome, position FROM Variant "
                    "WHERE chromosome = ? AND position BETWEEN ? AND ?",
                    (label, *stretch),
                )
            }
        if extent == (file.header.nvariants, file.source.size):
            listed = sorted(rows.union(firsts))
            found = [file.at(offset) for offset, _, _ in listed]
            if [(each.fileoffset, each.chrom, each.pos) for each in found] == listed:
                return found, chromosomes, []
    advice = (
        f"{index} does not go with {file.source.label}, so the whole file was searched. To save "
        f"time:\nbgenix -g {shlex.quote(file.source.name)} -index -clobber"
    )
    return None, set(), [advice]


class _Decoder:
    """Decodes variants into a spool, since a pass asks for the same ones for each block of rows.

    The spool starts afresh once it has outgrown its memory and twice the largest request.
    """

    def __init__(self, file: _File, offsets: "array[int]", alts: "array[int]", memory: int) -> None:
        self._file, self._offsets, self._alts, self._memory = file, offsets, alts, memory
        self._spool, self._places = Spool(memory), np.full(len(offsets), -1)
        self._largest_request, self._lock = 0, threading.Lock()
        self.warnings: list[str] = []

    def blocks(self, variants: Ints, start: int, stop: int, block_rows: int) -> Iterator[Floats]:
        spool, places = self._spooled(variants)
        return spool.blocks(places, start, stop, block_rows)

    def calls(self, variants: Ints, start: int, stop: int) -> Calls | None:
        spool, places = self._spooled(variants)
        return spool.calls(places, start, stop)

    def _spooled(self, variants: Ints) -> tuple[Spool, Ints]:
        with self._lock, _blaming(self._file.source.label):
            self._largest_request = max(self._largest_request, len(variants))
            is_full = self._spool.is_on_disk and len(self._spool) >= 2 * self._largest_request
            if is_full and self._places[variants].min() < 0:
                self._spool, self._places = Spool(self._memory), np.full_like(self._places, -1)
            with _held_log() as complaints:
                for variant in variants[self._places[variants] < 0].tolist():
                    dosages = _dosages(self._file.at(self._offsets[variant]))[self._alts[variant]]
                    self._spool.append(np.maximum(dosages, 0) if complaints else dosages)
                    self._places[variant] = len(self._spool) - 1
            warning = (
                f"{self._file.source.label}: some genotypes' probabilities sum to more than 1, so "
                "their dosages are unreliable. Check the program that wrote it."
            )
            if complaints and warning not in self.warnings:
                self.warnings.append(warning)
            return self._spool, self._places[variants]


@contextmanager
def _held_log() -> Iterator[list[logging.LogRecord]]:
    """What the library would log for each variant whose probabilities are too large."""
    held = []

    def passes(record: logging.LogRecord) -> bool:
        if is_complaint := "bgen is malformed" in record.getMessage():
            held.append(record)
        return not is_complaint

    logging.root.addFilter(passes)
    try:
        yield held
    finally:
        logging.root.removeFilter(passes)


def _dosages(variant: Any) -> list[Genotypes]:
    """Of each allele but the first."""
    ploidy, n_alleles = variant.ploidy, len(variant.alleles)
    if n_alleles == 2 and ploidy.tobytes() == b"\2" * len(ploidy):
        return [variant.alt_dosage]
    if n_alleles == 1:
        return [np.zeros(len(ploidy), np.int8)]
    if n_alleles == 2 and ploidy.min() > 0 and ploidy.max() <= 2:
        return [variant.alt_dosage * (3 - ploidy)]
    return expected_copies(variant.probabilities, ploidy, n_alleles, is_phased=variant.is_phased)
