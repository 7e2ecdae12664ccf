"""PLINK 1 and PLINK 2 filesets, through bed-reader and pgenlib."""

import os
import threading
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from oatk_cli.core.arrays import Calls, Floats, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.plink.samples import genotype_table, read_sample_table
from oatk_cli.data.readers.plink.variants import read_variants
from oatk_cli.data.source import Source
from oatk_cli.data.table import ReadOptions, Table
from oatk_cli.extras import require
from oatk_cli.phrases import count

_BED_MAGIC = b"\x6c\x1b\x01"
_SAMPLE_MAJOR_MAGIC = b"\x6c\x1b\x00"
_READ_AHEAD_CELLS = 32 << 20
_CELLS_PER_THREAD = 4 << 20

Dosages = NDArray[Any]
"""Samples by variants, in a compact type. A missing call is negative."""


def read_fileset(source: Source, options: ReadOptions) -> Table:
    """The genotypes of a .bed or .pgen file, with the samples and variants of its fileset."""
    if source.is_pipe:
        raise DataError(
            f"{source.label}: PLINK genotypes cannot be piped or compressed, as they need "
            "their sample and variant files. Name the plain .bed or .pgen file."
        )
    with source.open() as stream:
        magic = stream.read(3)
    prefix = source.name.removesuffix(Path(source.name).suffix)
    if magic == _SAMPLE_MAJOR_MAGIC:
        raise DataError(
            f"{source.label}: is in the old sample-major order. Convert it:\n"
            f"plink2 --bfile {prefix} --make-pgen --out converted"
        )
    order = 1 if magic == _BED_MAGIC else -1
    sample_source = _companion(source, prefix, (".fam", ".psam")[::order])
    variant_source = _companion(source, prefix, (".bim", ".bim.zst", ".pvar.zst", ".pvar")[::order])
    samples = read_sample_table(sample_source, options)
    plink_input = _plink_input(prefix, source, variant_source, sample_source)
    found = read_variants(variant_source, plink_input, samples.names)
    n_variants = len(found.allele_counts)
    read = (
        _BedReader(source, samples.n_rows, n_variants)
        if magic == _BED_MAGIC
        else _PgenReader(source, samples.n_rows, found.allele_counts)
    )
    read_ahead = min(_READ_AHEAD_CELLS, options.memory // 32)
    blocks = partial(_dosage_blocks, read, found.places, read_ahead)
    table = genotype_table(source.label, samples, found.names, found.variants, blocks)
    table.matrix_calls = partial(_calls, read, found.places)
    table.sources += [variant_source, sample_source]
    table.notes += found.notes
    table.warnings += found.warnings
    if magic == _BED_MAGIC and _has_calls_in_padding(source, samples.n_rows, n_variants):
        table.warnings.append(
            f"{source.label}: seems to hold more samples than the {samples.n_rows:,} in "
            f"{sample_source.label}. If lines were deleted there, genotypes have the wrong IDs: "
            "restore the file, and drop samples with plink2 --remove."
        )
    return table


def _companion(source: Source, prefix: str, suffixes: tuple[str, ...]) -> Source:
    for suffix in suffixes:
        if Path(prefix + suffix).exists():
            return Source(prefix + suffix)
    raise DataError(
        f"{source.label}: {prefix}{suffixes[0]} is missing. "
        "A PLINK fileset is three files with one prefix: keep them together."
    )


def _has_calls_in_padding(source: Source, n_samples: int, n_variants: int) -> bool:
    """Whether a variant's last byte has calls for more samples than are listed."""
    if n_samples % 4 == 0:
        return False
    with source.open() as stream:
        for variant in range(min(n_variants, 100)):
            stream.seek(len(_BED_MAGIC) + (variant + 1) * (n_samples // 4 + 1) - 1)
            if stream.read(1)[0] >> 2 * (n_samples % 4):
                return True
    return False


def _plink_input(prefix: str, *sources: Source) -> list[str]:
    names = [source.name for source in sources]
    match [name.removeprefix(prefix) for name in names]:
        case [".bed", ".bim", ".fam"]:
            return ["--bfile", prefix]
        case [".pgen", ".pvar", ".psam"]:
            return ["--pfile", prefix]
    return ["--pgen", names[0], "--pvar", names[1], "--psam", names[2]]


def _dosage_blocks(
    read: Callable[[Ints, int, int], Dosages],
    places: Ints,
    read_ahead: int,
    variants: Ints,
    start: int,
    stop: int,
    block_rows: int,
) -> Iterator[Floats]:
    """Blocks of dosages, read several at once because both formats load a variant whole."""
    step = block_rows * max(read_ahead // (block_rows * len(variants)), 1)
    for first in range(start, stop, step):
        calls = read(places[variants], first, min(first + step, stop))
        for row in range(0, len(calls), block_rows):
            part = calls[row : row + block_rows]
            block = part.astype(np.float64)
            if part.min() < 0:
                np.copyto(block, np.nan, where=part < 0)
            yield block


def _calls(
    read: Callable[[Ints, int, int], Dosages], places: Ints, variants: Ints, start: int, stop: int
) -> Calls | None:
    """The genotypes as bytes, unless some are fractional dosages."""
    dosages = read(places[variants], start, stop)
    calls = dosages.astype(np.int8, copy=False)
    return calls if calls is dosages or (calls == dosages).all() else None


def _mismatch(source: Source, n_samples: int, n_variants: int, sizes: str = "") -> DataError:
    return DataError(
        f"{source.label}: is truncated, or does not go with its {count(n_samples, 'sample')} and "
        f"{count(n_variants, 'variant')}{sizes}.\nCopy all three files again."
    )


class _BedReader:
    """Reads counts of the .bim's first allele, which PLINK 2 calls ALT."""

    def __init__(self, source: Source, n_samples: int, n_variants: int) -> None:
        expected = len(_BED_MAGIC) + (n_samples + 3) // 4 * n_variants
        if source.size != expected:
            sizes = f" ({count(source.size, 'byte')}, not {expected:,})"
            raise _mismatch(source, n_samples, n_variants, sizes)
        bed_reader = require("bed_reader", "genomics", "Reading a PLINK .bed file")
        self._label = source.label
        path = Path(source.name).absolute()
        self._bed = bed_reader.open_bed(path, iid_count=n_samples, sid_count=n_variants)

    def __call__(self, variants: Ints, start: int, stop: int) -> Dosages:
        threads = min(pa.cpu_count(), (stop - start) * len(variants) // _CELLS_PER_THREAD + 1)
        try:
            calls: Dosages = self._bed.read(
                np.s_[start:stop, variants], dtype="int8", order="F", num_threads=threads
            )
        except (OSError, ValueError) as error:
            raise DataError(f"{self._label}: cannot be read. Copy the fileset again.") from error
        return calls


class _PgenReader:
    """Reads dosages of ALT, or of REF where there are several ALT. float32 is exact."""

    def __init__(self, source: Source, n_samples: int, allele_counts: Ints) -> None:
        pgenlib = require("pgenlib", "genomics", "Reading a PLINK .pgen file")
        self._mismatch = partial(_mismatch, source, n_samples, len(allele_counts))
        self._is_multiallelic = allele_counts > 2
        offsets = np.concatenate([[0], np.cumsum(allele_counts)]).astype(np.uintp)
        try:
            self._reader = pgenlib.PgenReader(
                os.fsencode(source.name),
                raw_sample_ct=n_samples,
                variant_ct=len(allele_counts),
                allele_idx_offsets=offsets if self._is_multiallelic.any() else None,
            )
        except RuntimeError as error:
            raise self._mismatch() from error
        self._rows, self._lock = (0, n_samples), threading.Lock()
        # Nothing else shows a truncated file before the work is under way.
        self(np.array([len(allele_counts) - 1]), 0, n_samples)

    def __call__(self, variants: Ints, start: int, stop: int) -> Dosages:
        with self._lock:
            if self._rows != (start, stop):
                self._reader.change_sample_subset(np.arange(start, stop, dtype=np.uint32))
                self._rows = start, stop
            calls = self._read(variants, allele=1)
            if (is_multiallelic := self._is_multiallelic[variants]).any():
                calls[is_multiallelic] = self._read(variants[is_multiallelic], allele=0)
        return calls.T

    def _read(self, variants: Ints, allele: int) -> Dosages:
        calls = np.empty((len(variants), self._rows[1] - self._rows[0]), np.float32)
        try:
            self._reader.read_dosages_list(variants.astype(np.uint32), calls, allele)
        except RuntimeError as error:
            raise self._mismatch() from error
        return calls
