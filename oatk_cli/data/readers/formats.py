"""A file's format, judged by its content, and what to do about the formats that are not read."""

import re
import shlex
from pathlib import Path

from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.decoding import compression_of, open_bytes
from oatk_cli.data.source import Source

PLINK_MAGIC = b"\x6c\x1b"
_READ = {
    "parquet": rb"PAR1(\x15|\x00|\Z)",
    "feather": rb"ARROW1(\x00|\Z)|FEA1\x00|\xff\xff\xff\xff",
    "spreadsheet": rb"\xd0\xcf\x11\xe0",
    "plink": PLINK_MAGIC,
    "stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "spss": rb"\$FL[23]@",
    "sas": rb"\x00{12}\xc2\xea\x81\x60",
    "sas transport": rb"HEADER RECORD\*{7}LIB",
    "bcf": rb"BCF[\x02\x04]",
    "bgen": rb"(?s).{4}.{2}\x00\x00.{8}bgen|.{4}\x14\x00{3}.{8}\x00{4}",
}
_VCF = re.compile(rb"\s*(##fileformat=VCF|(##[^\n]*\n)*#CHROM\tPOS\tID\t[^\n]*\tINFO\tFORMAT\t)")
_ALLELES = rb"([ \t]+([ACGTDI]+|[0-4])(?!\S)){2}"
# PLINK's text formats: their first line, and the plink2 options that import them.
_PLINK_TEXT = {
    ".ped": (
        rb"[^#\s]\S*([ \t]+\S+){3}[ \t]+[-\d]+[ \t]+\S+" + _ALLELES,
        "--ped {file} --map {prefix}.map",
    ),
    ".tped": (
        rb"\w+[ \t]+\S+[ \t]+[\d.]+[ \t]+\d+" + _ALLELES,
        "--tped {file} --tfam {prefix}.tfam",
    ),
    ".traw": (
        rb"CHR\sSNP\s\(C\)M\sPOS\sCOUNTED\sALT\s",
        "--import-dosage {file} skip0=1 skip1=2 id-delim=_ chr-col-num=1 pos-col-num=4 ref-first "
        "--fam {prefix}.fam",
    ),
}
_FOREIGN = {
    "an HDF5 file": rb"\x89HDF",
    "an R data file": rb"RD[AX][23]\n|X\n\x00\x00",
    "a NumPy array": rb"\x93NUMPY",
    "a PDF": rb"%PDF-",
    "a tar archive": rb".{257}ustar(\x00|  )",
    "a web page or XML": rb"(?i)\s*<(!doctype|html|\?xml)",
    "JSON": rb"\s*(\[\s*)?\{\s*\"[^\"\n]*\"\s*:",
    "a Git LFS pointer, without the data": rb"version https://git-lfs",
}
_VARIANT_SUFFIXES = {".bim": (".bed", ".pgen"), ".pvar": (".pgen",)}


def genotype_file(name: str) -> str | None:
    """The .pgen or .bed file that a prefix, a .bim or a .pvar stands for."""
    prefix = name
    suffixes: tuple[str, ...] = (".pgen", ".bed")
    try:
        if Path(name).is_file():
            prefix, dot, suffix = name.removesuffix(".zst").rpartition(".")
            suffixes = _VARIANT_SUFFIXES.get(dot + suffix, ())
        return next((prefix + end for end in suffixes if Path(prefix + end).is_file()), None)
    except OSError as error:
        raise DataError(f"{name}: cannot be read: {error.strerror}.") from error


def identify(source: Source) -> tuple[str, bool]:
    """The kind of reader that the source needs, and whether to decompress it beforehand."""
    with source.open() as stream:
        compression = compression_of(stream.read(16))
    if compression == "zip" and _is_workbook(source):
        return "spreadsheet", False
    with open_bytes(source) as content:
        head = content.read(1 << 16)
    if not head:
        raise DataError(f"{source.label}: is empty. It needs a header and a row for each sample.")
    for kind, magic in _READ.items():
        if re.match(magic, head):
            # htslib decompresses a BCF as it reads.
            return kind, compression is not None and (kind, compression) != ("bcf", "gzip")
    # Without a byte order mark, or the zeros of UTF-16.
    if _VCF.match(head.lstrip(b"\xef\xbb\xbf\xff\xfe").replace(b"\0", b"")):
        return "vcf", False
    _refuse_other_formats(source, head)
    return "plink samples" if source.name.endswith((".fam", ".psam")) else "text", False


def _is_workbook(source: Source) -> bool:
    import zipfile

    try:
        with source.open() as stream, zipfile.ZipFile(stream) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, OSError) as error:
        raise DataError(
            f"{source.label}: the workbook or zip archive is truncated or damaged. "
            "Copy or save it again."
        ) from error
    return any(name == "content.xml" or name.startswith("xl/") for name in names)


def _refuse_other_formats(source: Source, head: bytes) -> None:
    for suffix, (magic, options) in _PLINK_TEXT.items():
        prefix, has_suffix, _ = source.name.rpartition(suffix)
        # A .ped or .tped has no header, and a table that lacks its own may look the same.
        if (has_suffix or suffix == ".traw") and re.match(magic, head):
            file, prefix = (source.name, prefix) if has_suffix else ("FILE", "PREFIX")
            options = options.format(file=shlex.quote(file), prefix=shlex.quote(prefix))
            raise DataError(
                f"{source.label}: is a PLINK {suffix} file. Convert it, then name converted.pgen:\n"
                f"plink2 {options} --make-pgen --out converted"
            )
    for kind, magic in _FOREIGN.items():
        if re.match(magic, head, re.DOTALL):
            raise DataError(f"{source.label}: is {kind}. Save the table as CSV, TSV or Parquet.")
