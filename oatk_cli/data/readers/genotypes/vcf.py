"""VCF and BCF files, through cyvcf2. They are decoded once, as they have no cheap random access."""

import re
import shlex
import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.decoding import open_bytes
from oatk_cli.data.readers.genotypes.htslib import Log, captured_log
from oatk_cli.data.readers.genotypes.sites import SPOOL_SHARE, Sites, Wanted
from oatk_cli.data.readers.genotypes.spool import Spool
from oatk_cli.data.readers.genotypes.vcf_record import RecordError, has_haploid_calls, read_record
from oatk_cli.data.readers.genotypes.vcf_text import checked_text
from oatk_cli.data.readers.plink.genome import HUMAN_AUTOSOMES, chromosome
from oatk_cli.data.readers.plink.samples import sample_table
from oatk_cli.data.readers.plink.variants import declared_autosomes
from oatk_cli.data.source import Source
from oatk_cli.data.table import ReadOptions, Table
from oatk_cli.extras import require
from oatk_cli.phrases import count

_FIELDS = {"DS": "dosages (DS)", "GP": "dosages from probabilities (GP)", "GT": "calls (GT)"}
_HTSLIB_ERRORS_ONLY = 1
_HEAD_BYTES = 1 << 16


def read_vcf(source: Source, options: ReadOptions) -> Table:
    return _read(checked_text(source), options, is_binary=False)


def read_bcf(source: Source, options: ReadOptions) -> Table:
    return _read(source, options, is_binary=True)


def _read(source: Source, options: ReadOptions, *, is_binary: bool) -> Table:
    try:
        return _decode(source, options, is_binary)
    except UnicodeDecodeError as error:
        text = error.object[max(error.start - 20, 0) : error.end + 20]
        raise DataError(
            f"{source.label}: is damaged, or holds text that is not UTF-8: {text!r}."
        ) from error


def _decode(source: Source, options: ReadOptions, is_binary: bool) -> Table:
    cyvcf2 = require("cyvcf2", "genomics", "Reading a VCF or BCF file")
    cyvcf2.cyvcf2.set_htslib_log_level(_HTSLIB_ERRORS_ONLY)
    with open_bytes(source) as stream:  # htslib drops plink2's line about the species
        autosomes = declared_autosomes(stream.read(_HEAD_BYTES).decode(errors="replace"))
    with captured_log() as log, _open(cyvcf2, source, log) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "no intervals found")
        if not file.samples:
            raise DataError(f"{source.label}: lists sites, but no samples or genotypes.")
        wanted = Wanted(options, autosomes)
        has_index, advice = (False, []) if wanted.is_all else _has_index(source, is_binary)
        records = _checked(source, iter(file), log)
        if has_index:
            records = _checked(source, _in_regions(file, wanted), log)
        decoded = _Decoded(source.label, options.memory // SPOOL_SHARE)
        for record in records:
            if wanted.is_all or wanted.needs(record.CHROM, record.start + 1):
                decoded.add(record)
        chromosomes = re.findall(r"^##contig=<ID=([^,>]+)", file.raw_header, re.MULTILINE)
        samples = sample_table(source.label, {"IID": file.samples})
    samples.kind = "vcf"
    table = decoded.sites.table(
        source.label, samples, decoded.spool, wanted, chromosomes, autosomes
    )
    table.notes += decoded.notes()
    table.warnings += [*decoded.warnings(), *advice]
    return table


def _open(cyvcf2: Any, source: Source, log: Log) -> Any:
    try:
        # Lazy, so that a record that could not be parsed is not unpacked. `FORMAT` is then unsafe.
        file = cyvcf2.VCF(str(source.as_file()), lazy=True)
    except DataError:
        raise
    except Exception as error:  # cyvcf2 raises the base class
        cause = log.new_error() or "it is truncated or damaged"
        raise DataError(f"{source.label}: the header cannot be read: {cause}.") from error
    log.new_error()  # about a header line that was skipped, or a missing index
    return file


def _has_index(source: Source, is_binary: bool) -> tuple[bool, list[str]]:
    """Whether there is an index to trust, and a warning if it is out of date."""
    # cyvcf2 chooses the kind of index by the file's name.
    if source.is_pipe or is_binary != source.name.endswith(".bcf"):
        return False, []
    paths = (Path(source.name + suffix) for suffix in (".csi", ".tbi")[: 2 - is_binary])
    if (index := next(filter(Path.is_file, paths), None)) is None:
        return False, []
    if int(index.stat().st_mtime) >= int(Path(source.name).stat().st_mtime):
        return True, []
    return False, [
        f"{index} is older than {source.label}, so the whole file was searched. To save time:\n"
        f"bcftools index -f {'-t ' * (index.suffix == '.tbi')}{shlex.quote(source.name)}"
    ]


def _in_regions(file: Any, wanted: Wanted) -> Iterator[Any]:
    """The records that `wanted` needs, found through the index."""
    if (head := next(file, None)) is None:
        return
    yield head
    for label in file.seqnames:
        stretches = wanted.stretches(label)
        if stretches and label != head.CHROM:
            first = next(file(f"{label}:1-"), None)  # with positions, as a name may hold a colon
            if first is not None and not wanted.holds(label, first.start + 1):
                yield first
        for start, end in stretches:
            # The index also finds deletions that begin earlier.
            found = (each for each in file(f"{label}:{start}-{end}") if each.start + 1 >= start)
            is_head_first = label == head.CHROM and start <= head.start + 1 <= end
            yield from islice(found, is_head_first, None)


def _checked(source: Source, records: Iterator[Any], log: Log) -> Iterator[Any]:
    """The records, until one cannot be read, which is an error."""
    last = None
    while True:
        try:
            record, cause = next(records, None), log.new_error()
        except AssertionError as error:
            raise DataError(
                f"{source.label}: its index cannot be read. Make it again with bcftools index -f."
            ) from error
        except Exception:  # cyvcf2 raises the base class
            record, cause = None, log.new_error() or "it is cut short"
        if cause is not None:
            where = f"record after {last.CHROM}:{last.start + 1}" if last else "first record"
            raise DataError(
                f"{source.label}: is truncated or damaged in the {where}: {cause}.\n"
                "Copy or write the file again, and any index."
            )
        if record is None:
            return
        yield (last := record)


class _Decoded:
    """The records read so far, and what the user should hear of them."""

    def __init__(self, label: str, memory: int) -> None:
        self.label, self.sites, self.spool = label, Sites(), Spool(memory)
        self._fields: Counter[str] = Counter()
        self._n_filtered = 0
        self._may_be_haploid: dict[str, bool] = {}

    def add(self, record: Any) -> None:
        chrom, pos, alts = record.CHROM, record.start + 1, record.ALT
        if not chrom or chrom.startswith("##"):
            what = "a second header. Join VCFs with bcftools concat" if chrom else "an empty line"
            raise DataError(f"{self.label}: among its records is {what}.")
        if chrom not in self._may_be_haploid:  # where none is, a dosage needs no look at its call
            name = chromosome(chrom, HUMAN_AUTOSOMES)
            self._may_be_haploid[chrom] = not name.isdecimal() or has_haploid_calls(record)
        try:
            each, field = read_record(record, len(alts), may_be_haploid=self._may_be_haploid[chrom])
        except RecordError as error:
            raise DataError(f"{self.label}: the record at {chrom}:{pos} {error}.") from None
        for genotypes in each:
            self.spool.append(genotypes)
        self.sites.add(chrom, pos, record.ID, record.REF, alts)
        self._fields[field] += 1
        self._n_filtered += record.FILTER is not None

    def notes(self) -> list[str]:
        if set(self._fields) == {"GT"}:
            return []
        read = (f"{_FIELDS[field]} at {count(n, 'site')}" for field, n in self._fields.items())
        return [f"{self.label}: read {' and '.join(read)}."]

    def warnings(self) -> list[str]:
        warning = (
            f"{self.label}: kept {count(self._n_filtered, 'site')} whose FILTER is not PASS. "
            "To leave such sites out, read the output of bcftools view -f PASS,."
        )
        return [warning] if self._n_filtered else []
