"""Several genotype files, such as one for each chromosome, as one table."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from oatk_cli.core.arrays import Calls, Floats, Ints
from oatk_cli.core.errors import DataError, UsageError
from oatk_cli.data.ids import find_ids
from oatk_cli.data.joins import join
from oatk_cli.data.readers import open_table
from oatk_cli.data.readers.formats import genotype_file
from oatk_cli.data.readers.names import shown
from oatk_cli.data.readers.plink.genome import chromosome, count_autosomes
from oatk_cli.data.table import AnnotatedMatrix, ReadOptions, Table, Variants
from oatk_cli.data.views import take_rows
from oatk_cli.phrases import count, some

_AFTER_NUMBERS = ("x", "y", "xy", "par1", "par2", "mt")


def open_filesets(paths: Sequence[str], options: ReadOptions) -> Table:
    """The variants of all the files in the order of the genome, on the samples that all have."""
    files = sorted(_open_each(paths, options), key=_place_in_genome)
    rows, notes, warnings = _common_rows(files)
    parts = [take_rows(file, own) for file, own in zip(files, rows, strict=True)]
    first, variants = files[0], _all_variants(files)
    samples = take_rows(_samples(first), rows[0])
    return AnnotatedMatrix(
        label=f"{first.label} and {count(len(files) - 1, 'other file')}",
        names=_all_names(files),
        n_rows=samples.n_rows,
        sources=[source for file in files for source in file.sources],
        notes=[*(note for file in files for note in file.notes), *notes],
        warnings=[
            *(warning for file in files for warning in file.warnings),
            *warnings,
            *_phenotype_warnings(parts),
            *_twin_warnings(files),
        ],
        variants=variants,
        in_memory=False,
        kind=first.kind,
        samples=samples,
        matrix_blocks=partial(_blocks, parts),
        matrix_calls=partial(_calls, parts),
    )


def _open_each(paths: Sequence[str], options: ReadOptions) -> Iterator[Table]:
    names = list(dict.fromkeys(genotype_file(path) or path for path in paths))
    advice = "DATA is one table, or several files of genotypes."
    if absent := [name for name in names if not Path(name).exists()]:
        raise UsageError(
            f"{absent[0]}: no such file, and no option takes it.\n"
            f"{advice} Repeat an option for each of its values."
        )
    for name in names:
        # Only text is held in memory: a fileset is read when its variants are asked for.
        is_fileset = name.endswith((".bed", ".pgen"))
        own = options if is_fileset else replace(options, memory=options.memory // len(names))
        table = open_table(name, own)
        if table.variants is None or not isinstance(table, AnnotatedMatrix):
            raise UsageError(
                f"{name}: holds no genotypes. {advice}\n"
                "Name a fileset by its .bed or .pgen, and other tables with --response-file or "
                "--covariate-file."
            )
        yield table


def _samples(file: Table) -> Table:
    assert isinstance(file, AnnotatedMatrix)
    return file.samples


def _variants(file: Table) -> Variants:
    assert file.variants is not None
    return file.variants


def _first_variant(file: Table) -> int:
    assert file.variable_columns is not None
    return file.variable_columns.start


def _natural(text: str) -> list[str | int]:
    """A key by which chr2 sorts before chr10."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split("([0-9]+)", text))]


def _chromosomes(variants: Variants) -> dict[str, str]:
    """One spelling for each label of a chromosome."""
    labels = set(variants.chrom or ())
    autosomes = count_autosomes(labels, variants.autosomes)
    return {label: chromosome(label, autosomes) for label in labels}


def _place_in_genome(file: Table) -> tuple[int, list[str | int], int, list[str | int]]:
    """Where the file's first variant is, and then its name."""
    variants, name = _variants(file), _natural(Path(file.label).name)
    if variants.chrom is None or variants.pos is None:
        return 0, [], 0, name
    label = variants.chrom[0]
    # Alone in a file, 23 may be an autosome or X. Either way it follows 22.
    plain = chromosome(label, autosomes=1000)
    named = _AFTER_NUMBERS.index(plain) if plain in _AFTER_NUMBERS else len(_AFTER_NUMBERS)
    return (0 if plain.isdecimal() else 1 + named), _natural(plain), int(variants.pos[0]), name


def _common_rows(files: list[Table]) -> tuple[list[Ints], list[str], list[str]]:
    """Each file's rows for the samples that all have, in the first's order, with messages."""
    first, *others = map(_samples, files)
    ids = find_ids(first, (), ())
    keys = list(map(first.text, ids.keys))
    rows: list[Ints] = [np.arange(first.n_rows)]
    notes, warnings = [], []
    for other in others:
        other_ids = find_ids(other, (), ())
        if list(map(other.text, other_ids.keys)) == keys:
            rows.append(rows[0])
            continue
        # A sample's phenotype or sex is no ID, whatever its values.
        joined = join(first, replace(ids, claimed=first.names), other, other_ids)
        assert joined.rows is not None and joined.note is not None
        rows.append(joined.rows)
        notes.append(joined.note)
        warnings += [joined.warning] if joined.warning else []
    is_common = np.min(rows, axis=0) >= 0
    if not is_common.any():
        raise DataError(f"no sample is in all of {some([file.label for file in files])}.")
    if larger := [file for file in files if file.n_rows > is_common.sum()]:
        warnings.append(
            f"the genotype files have different samples. Only the {is_common.sum():,} in all of "
            f"them are used, where {larger[0].label} has {larger[0].n_rows:,}."
        )
    return [own[is_common] for own in rows], notes, warnings


def _all_names(files: list[Table]) -> list[str]:
    names = files[0].names[: _first_variant(files[0])]
    holder = dict.fromkeys(names, files[0])
    for file in files:
        own = file.names[_first_variant(file) :]
        if repeated := [name for name in own if name in holder]:
            raise DataError(
                f"{holder[repeated[0]].label} and {file.label} both have "
                f"{some(list(map(shown, repeated[:4])), 3)}, and a variant may be in one file only."
                "\nRemove it from one with plink2 --exclude. If they are different variants, name "
                "them apart with plink2 --set-all-var-ids '@:#:$r:$a'."
            )
        holder |= dict.fromkeys(own, file)
        names += own
    return names


def _all_variants(files: list[Table]) -> Variants:
    each = list(map(_variants, files))
    placed = [file for file, own in zip(files, each, strict=True) if own.pos is not None]
    if 0 < len(placed) < len(files):
        unplaced = next(file for file in files if file not in placed)
        raise DataError(
            f"the variants of {unplaced.label} have no positions, and those of {placed[0].label} "
            "have. Give all the files in one format."
        )
    return Variants(
        [label for own in each for label in own.chrom or ()] if placed else None,
        np.concatenate([own.pos for own in each if own.pos is not None]) if placed else None,
        [allele for own in each for allele in own.counted_allele],
        [allele for own in each for allele in own.other_allele],
        next((own.autosomes for own in each if own.autosomes is not None), None),
        any(own.is_partial for own in each),
    )


def _phenotype_warnings(parts: list[Table]) -> Iterator[str]:
    """Warn if a later file has a phenotype that the first lacks, or other values of it."""
    first, *others = parts
    ours = {first.names[i]: first.column(i) for i in first.phenotype_columns}
    for other in others:
        for i in other.phenotype_columns:
            if not np.array_equal(ours.get(other.names[i], ()), other.column(i), equal_nan=True):
                yield (
                    f"the phenotypes of {other.label} are not those of {first.label}, and only "
                    "the latter are read. Give the responses with --response-file."
                )
                return


def _twin_warnings(files: list[Table]) -> Iterator[str]:
    """Warn of a variant that two files have under different names."""
    seen: dict[tuple[str, int, frozenset[str | None]], tuple[Table, str]] = {}
    spellings = {file: _chromosomes(_variants(file)) for file in files}
    holders = Counter(name for own in spellings.values() for name in set(own.values()))
    for file, plain in spellings.items():
        own, names = _variants(file), file.names[_first_variant(file) :]
        if own.chrom is None or own.pos is None or all(holders[c] == 1 for c in plain.values()):
            continue
        alleles = map(frozenset, zip(own.counted_allele, own.other_allele, strict=True))
        sites = zip(map(plain.__getitem__, own.chrom), own.pos.tolist(), alleles, strict=True)
        named = {site: (file, name) for site, name in zip(sites, names, strict=True) if site[1]}
        if twins := [site for site in named if site in seen]:
            other, name = seen[twins[0]]
            yield (
                f"{file.label} has the position and alleles of {count(len(twins), 'variant')} of "
                f"another file, such as {shown(named[twins[0]][1])} and {shown(name)} in "
                f"{other.label}. Both are tested."
            )
        seen |= named


def _holders(parts: list[Table], variants: Ints) -> Iterator[tuple[Table, Ints]]:
    """Each file that holds some of these variants, with its columns for them."""
    offset = 0
    for part in parts:
        first, size = _first_variant(part), len(part.names) - _first_variant(part)
        low, high = np.searchsorted(variants, [offset, offset + size])
        if low < high:
            yield part, variants[low:high] - offset + first
        offset += size


def _blocks(
    parts: list[Table], variants: Ints, start: int, stop: int, block_rows: int
) -> Iterator[Floats]:
    pieces = [part.blocks(own, start, stop, block_rows) for part, own in _holders(parts, variants)]
    return pieces[0] if len(pieces) == 1 else map(np.hstack, zip(*pieces, strict=True))


def _calls(parts: list[Table], variants: Ints, start: int, stop: int) -> Calls | None:
    pieces = []
    for part, own in _holders(parts, variants):
        if (calls := part.calls(own, start, stop)) is None:
            return None
        pieces.append(calls)
    return pieces[0] if len(pieces) == 1 else np.hstack(pieces)
