"""Kinship matrices as GCTA, PLINK and GEMMA write them, or with IDs for a header."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.plink.fields import read_fields
from oatk_cli.data.readers.square import Subject, open_binary, open_text
from oatk_cli.data.source import Source
from oatk_cli.options import option
from oatk_cli.phrases import size

MOST_SAMPLES = 20_000
_ENDINGS = ("", ".grm.bin", ".rel", ".rel.bin", ".rel.gz", ".rel.zst", ".bin", ".gz", ".zst")
_STORAGE = re.compile(r"(\.bin)?(\.(gz|bgz|zst|bz2|xz|zip))?$")
_FORMATS = "oatk reads GCTA's .grm.bin, PLINK's .rel and .rel.bin, and a square matrix as text."
_SAMPLES = Subject("sample", _FORMATS)


@dataclass(frozen=True)
class StoredKinship:
    """A kinship matrix whose size and samples are known, and whose numbers are not yet read."""

    label: str
    n: int
    read: Callable[[Ints], Floats]
    """Gives a new matrix of these rows and columns, which are ascending."""
    ids: dict[str, list[str]] = field(default_factory=dict)
    """The columns of IDs by name, if it has any."""
    sources: list[Source] = field(default_factory=list)


def check_samples(label: str, n: int) -> None:
    """Refuse a matrix that is too large to decompose."""
    if n > MOST_SAMPLES:
        raise DataError(
            f"{label}: has {n:,} samples, and {option('kinship')} takes at most {MOST_SAMPLES:,}, "
            f"as it decomposes the whole matrix ({size(8 * n * n)} a copy).\n"
            f"Keep unrelated samples, or name their families with {option('subject')}."
        )


def open_kinship(name: str) -> StoredKinship:
    """Open a matrix by its path, its prefix or the path of its IDs."""
    prefix = name.removesuffix(".id")
    name = next((prefix + end for end in _ENDINGS if Path(prefix + end).is_file()), name)
    source, id_name = Source(name), _STORAGE.sub("", name, count=1) + ".id"
    if name.endswith((".N.bin", ".grm", ".grm.gz", ".grm.zst", ".grm.sp", ".id")):
        raise DataError(f"{name}: is not a matrix of relatedness.\n{_FORMATS}")
    if not Path(id_name).is_file():
        if name.endswith(".bin") or id_name.endswith(".rel.id"):
            raise DataError(f"{name}: {id_name} is missing. It names the samples: keep them both.")
        return _open_text(source, {}, [source])
    sources = [source, Source(id_name)]
    ids, _ = read_fields(sources[1], ("FID", "IID"), _id_names)
    check_samples(name, n := len(ids["IID"]))
    if not name.endswith(".bin"):
        return _open_text(source, ids, sources)
    return StoredKinship(name, n, open_binary(source, _SAMPLES, n, id_name), ids, sources)


def _id_names(header: list[str] | None, width: int) -> list[str]:
    return header if header and "IID" in header else ["FID", "IID"][-min(width, 2) :]


def _open_text(source: Source, ids: dict[str, list[str]], sources: list[Source]) -> StoredKinship:
    matrix = open_text(source, _SAMPLES, len(ids["IID"]) if ids else None)
    if ids and matrix.names and ids["IID"] != matrix.names:
        raise DataError(f"{source.label}: its header and {sources[1].label} have other IDs.")
    check_samples(source.label, matrix.n)
    ids = ids or ({"ID": matrix.names} if matrix.names else {})
    return StoredKinship(source.label, matrix.n, matrix.read, ids, sources)
