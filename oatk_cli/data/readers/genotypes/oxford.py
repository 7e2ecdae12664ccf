"""A BGEN's samples: from the .sample file beside it, or else from the IDs within."""

import re
import shlex
from pathlib import Path

from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.names import check_unique, shown
from oatk_cli.data.readers.plink.fields import read_fields
from oatk_cli.data.readers.plink.samples import SampleTable, sample_table
from oatk_cli.data.source import STDIN, Source
from oatk_cli.data.table import ReadOptions
from oatk_cli.phrases import count

_SUFFIX = ".sample"
_TYPES = set("0DCPB")
_SEXES = {"male": "1", "female": "2"}


def bgen_samples(
    source: Source, n_samples: int, ids: list[str] | None, options: ReadOptions
) -> SampleTable:
    """The samples of a BGEN that has these `ids` within, or none."""
    beside = None if source.name == STDIN else _find(source.name, is_needed=ids is None)
    if beside is None:
        if ids is not None:
            return sample_table(source.label, {"IID": ids})
        link = shlex.quote(_prefix(source.name) + _SUFFIX)
        how = (
            "Name the file, so that it is found." if source.name == STDIN else f"ln -s FILE {link}"
        )
        raise DataError(
            f"{source.label}: holds no sample IDs, and has no .sample file beside it.\n{how}"
        )
    samples = _read_sample_file(Source(beside), options)
    if samples.n_rows != n_samples:
        raise DataError(
            f"{beside} lists {count(samples.n_rows, 'sample')}, and {source.label} has "
            f"{n_samples:,}.\nRestore the file that goes with it, and drop samples with --remove."
        )
    if ids is not None:
        _compare(source.label, ids, samples)
    samples.notes.insert(0, f"{source.label}: its samples are those of {beside}.")
    return samples


def _prefix(name: str) -> str:
    return re.sub(r"\.bgen(\.\w+)?\Z", "", name, flags=re.IGNORECASE)


def _find(name: str, *, is_needed: bool) -> str | None:
    """The .sample file with the BGEN's prefix, or else, if needed, the only one named alike."""
    for own in (_prefix(name), name):
        if Path(own + _SUFFIX).is_file():
            return own + _SUFFIX
    prefix = Path(_prefix(name))
    near = [
        str(path)
        for path in (prefix.parent.glob("*" + _SUFFIX) if is_needed else ())
        if _extends(path.stem, prefix.name) or _extends(prefix.name, path.stem)
    ]
    return near[0] if len(near) == 1 else None


def _extends(longer: str, name: str) -> bool:
    """Whether `longer` is the name with further parts, as chr1_s500 is of chr1, but not chr10."""
    return longer.startswith(tuple(name + mark for mark in "._-"))


def _read_sample_file(source: Source, options: ReadOptions) -> SampleTable:
    """IDs, SEX, covariates (types C and D) and phenotypes (P and B). A sole one is called `y`."""
    fields, _ = read_fields(source, (), lambda _, width: list(map(str, range(width))))
    columns = list(fields.values())
    if len(columns[0]) < 3 or columns[0][1] != "0" or not {own[1] for own in columns} <= _TYPES:
        raise DataError(
            f"{source.label}: needs a line of names, a line of types such as 0 0 0 D, and a line "
            "for each sample."
        )
    is_pair = len(columns) > 1 and columns[1][1] == "0" and columns[1][0].lower() != "missing"
    ids = ["FID", "IID"] if is_pair else ["IID"]
    others = [own for own in columns if own[1] != "0"]
    names = ["SEX" if name.upper() == "SEX" else name for name, *_ in others]
    check_unique(source.label, [*ids, *names])
    cells = {name: own[2:] for name, own in zip(ids, columns, strict=False)}
    cells |= {name: own[2:] for name, own in zip(names, others, strict=True)}
    if "SEX" in cells:
        cells["SEX"] = [_SEXES.get(cell.lower(), cell) for cell in cells["SEX"]]
    # As covariates, since in this format a 0 is never missing.
    table = sample_table(source.label, cells, ["*"])
    types = {name: own[1] for name, own in zip(names, others, strict=True) if name != "SEX"}
    table.categories = frozenset(i for i, name in enumerate(table.names) if types.get(name) == "D")
    table.phenotype_columns = [i for i in table.phenotype_columns if types[table.names[i]] in "PB"]
    if len(table.phenotype_columns) == 1 and "y" not in table.names:
        (sole,) = table.phenotype_columns
        table.names[sole] = table.names[sole] if table.names[sole] in options.covariates else "y"
    if "SEX" in table.names and "sex" in options.covariates:
        table.names[table.names.index("SEX")] = "sex"
    table.sources = [source]
    return table


def _compare(label: str, ids: list[str], samples: SampleTable) -> None:
    """Refuse a .sample file that has the BGEN's own IDs in another order, and warn of other IDs."""
    parts = [[cell or "" for cell in samples.text(i)] for i in samples.index_columns]
    spellings = [list(map("_".join, zip(*parts, strict=True))), *parts[::-1]]
    if ids in spellings or ids[0].startswith("(anonymous"):
        return
    known = set(ids)
    nearest = max(spellings, key=lambda own: len(known.intersection(own)))
    rows = [row for row, name in enumerate(nearest) if name != ids[row]]
    row = next((row for row in rows if nearest[row] in known), rows[0])
    cause = (
        f"sample {row + 1:,} is {shown(ids[row])} in {label}, and {shown(nearest[row])} in "
        f"{samples.label}"
    )
    if nearest[row] in known:
        raise DataError(f"{cause}.\nRestore that file's order, or remove it to use the IDs within.")
    samples.warnings.append(f"{cause}, whose IDs are used. Check that the two go together.")
