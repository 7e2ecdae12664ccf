"""A file of summary statistics, whatever its layout: each variant's alleles, z and error."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.arrow_buffers import from_mask, to_floats
from oatk_cli.data.readers.formats import identify
from oatk_cli.data.source import Source
from oatk_cli.data.summary.inputs import SummaryInputs
from oatk_cli.data.summary.labels import Labels
from oatk_cli.data.summary.layouts import Layout, find_roles, is_header, parse_columns
from oatk_cli.data.summary.p_values import P_VALUES, against_p_values, size_from_p
from oatk_cli.data.summary.text import LABEL, NUMBER, TEXT, StatisticsText, place_in_ids
from oatk_cli.data.vocabulary import MISSING_CELLS, as_number
from oatk_cli.options import option
from oatk_cli.phrases import count, some

_LABELS = ("chrom", "effect_allele", "other_allele", "ref", "alt", "test")
ADDITIVE = "ADD"


@dataclass(frozen=True, eq=False, kw_only=True)
class Statistics:
    """A row for each variant. What the file does not have is None, and a missing number NaN."""

    label: str
    ids: pa.ChunkedArray | None
    chrom: Labels | None
    pos: Ints | None
    """0 where it is unknown."""
    effect_allele: Labels
    other_allele: Labels | None
    z: Floats
    se: Floats
    """In the file's units, or in log odds if it has odds ratios."""
    n: Floats | None
    frequency: Floats | None
    """Of the effect allele."""
    is_score: bool
    notes: list[str]
    warnings: list[str]

    def only(self, kept: Bools) -> "Statistics":
        rows, changed = np.flatnonzero(kept), dict[str, Any]()
        for field in fields(self):
            if isinstance(column := getattr(self, field.name), np.ndarray | Labels):
                changed[field.name] = column.take(rows)
        ids = None if self.ids is None else self.ids.filter(from_mask(kept))
        return replace(self, ids=ids, **changed)

    def ids_in(self, rows: Ints) -> pa.ChunkedArray:
        """The IDs in some ascending rows."""
        assert self.ids is not None
        if len(rows) == len(self.z):
            return self.ids
        wanted = np.zeros(len(self.z), dtype=bool)
        wanted[rows] = True
        return self.ids.filter(from_mask(wanted))

    def names(self, rows: Ints) -> list[str]:
        """The IDs in some ascending rows, or else chrom:pos:other:effect."""
        names = [""] * len(rows) if self.ids is None else self.ids_in(rows).to_pylist()
        unnamed = [at for at, name in enumerate(names) if name in MISSING_CELLS]
        for at, place in zip(unnamed, self.describe(rows[unnamed]), strict=True):
            names[at] = place
        return names

    def describe(self, rows: Ints) -> list[str]:
        """As much of chrom:pos:other:effect as the file has."""
        parts = [each.cells(rows) for each in (self.other_allele, self.effect_allele) if each]
        if self.chrom is not None and self.pos is not None:
            parts[:0] = self.chrom.cells(rows), list(map(str, self.pos[rows].tolist()))
        return [":".join(cells) for cells in zip(*parts, strict=True)]


def read_statistics(source: Source, inputs: SummaryInputs) -> Statistics:
    """The statistics of the additive tests in a file."""
    if source.size and (kind := identify(source)[0]) != "text":
        raise DataError(
            f"{source.label}: is a {kind} file, and summary statistics must be delimited text.\n"
            f"Save them as TSV or CSV. Genotypes go after {option('ld')}."
        )
    named = parse_columns(inputs.column)
    file = StatisticsText(source, inputs, lambda cells: is_header(cells, named))
    layout, choices = find_roles(file.label, file.names, named)
    places = {role: next(filter(file.has_values, at), at[0]) for role, at in choices.items()}
    file.id_place = places.get("id")
    columns = _read_columns(file, places)
    z, se, used = _z_and_error(file, places, columns)
    has_position = "chrom" in columns and "pos" in columns
    if not has_position and (place := place_in_ids(columns["id"])):
        has_position, (columns["chrom"], columns["pos"]) = True, place
    statistics = Statistics(
        label=file.label,
        ids=columns.get("id"),
        chrom=columns["chrom"] if has_position else None,
        pos=_positions(file, columns["pos"]) if has_position else None,
        effect_allele=columns["effect_allele"],
        other_allele=columns.get("other_allele") or _other_of_two(columns),
        z=z,
        se=se,
        n=_samples(columns),
        frequency=columns.get("frequency"),
        is_score=bool(layout and layout.is_score) and "z" not in used,
        notes=[_layout_note(file, layout, places, used, has_units=bool(np.isfinite(se).any()))],
        warnings=[*file.warnings(), *against_p_values(file, places, columns, used, z)],
    )
    is_blank = columns["effect_allele"].where(lambda allele: not allele)
    if is_blank.any() and statistics.ids is not None:
        is_blank &= to_floats(pc.binary_length(statistics.ids)) == 0
    if "test" in columns:
        statistics, is_other = _other_tests(statistics, columns["test"], is_blank)
        is_blank |= is_other
    statistics = statistics.only(~is_blank) if is_blank.any() else statistics
    if np.isnan(statistics.z).all():
        names = " and ".join(file.names[places[role]] for role in used)
        raise DataError(f"{file.label}: no row has a statistic: {names} must hold numbers.")
    return statistics


def _read_columns(file: StatisticsText, places: dict[str, int]) -> dict[str, Any]:
    """The column of each role but the p-value's, which is seldom needed."""
    types = dict.fromkeys(_LABELS, LABEL) | {"id": TEXT}
    wanted = {role: place for role, place in places.items() if role not in P_VALUES}
    read = file.read({place: types.get(role, NUMBER) for role, place in wanted.items()})
    codes = [code for code in map(as_number, file.inputs.missing_code) if code is not None]
    for place in (place for role, place in wanted.items() if codes and role not in types):
        read[place][np.isin(read[place], codes)] = np.nan
    return {role: read[place] for role, place in wanted.items()}


def _z_and_error(
    file: StatisticsText, places: dict[str, int], columns: dict[str, Any]
) -> tuple[Floats, Floats, list[str]]:
    """Each row's z and standard error, and the roles that gave z."""

    def refuse(role: str, is_bad: Bools, why: str) -> None:
        if is_bad.any():
            row = int(is_bad.argmax())
            name, value = file.names[places[role]], columns[role][row]
            raise DataError(f"{file.locate(row)}: {name} is {value:g}, and {why}.")

    def has(role: str) -> bool:
        return role in columns and not np.isnan(columns[role]).all()

    nothing = np.broadcast_to(np.nan, len(columns["effect_allele"].codes))
    effect = "odds_ratio" if has("odds_ratio") and not has("beta") else "beta"
    beta, se = columns.get(effect, nothing), columns.get("se", nothing)
    refuse("se", se < 0, "a standard error cannot be negative")
    refuse("n", columns.get("n", nothing) < 0, "a count of samples cannot be negative")
    frequency = columns.get("frequency", nothing)
    refuse("frequency", (frequency < 0) | (frequency > 1), "a frequency lies between 0 and 1")
    with np.errstate(all="ignore"):
        if effect == "odds_ratio":
            refuse(effect, beta < 0, "a ratio cannot be negative. If it is a log, name it as beta")
            beta = np.log(beta)
        p_role = next((role for role in P_VALUES if role in places), None)
        if has("z"):
            z, used = columns["z"], ["z"]
        elif has("se") or not has(effect) or p_role is None:
            z, used = beta / se, [role for role in (effect, "se") if role in places] or ["z"]
        else:
            z, used = np.sign(beta) * size_from_p(file, p_role, places[p_role]), [effect, p_role]
        se = np.divide(beta, z, out=se.copy(), where=~(se > 0))
        z[np.isinf(z)], se[(se <= 0) | np.isinf(se)] = np.nan, np.nan
    if "z" in used and has("se") and has(effect):
        refuse("z", (z * beta < 0) & (np.abs(z) > 1), "its effect has the other sign")
    return z, se, used


def _positions(file: StatisticsText, values: Floats) -> Ints:
    values[~(values > 0)] = 0
    with np.errstate(invalid="ignore"):
        positions = values.astype(np.intp)
    if (is_bad := (values != positions) | (values > 1e12)).any():
        row = int(is_bad.argmax())
        raise DataError(f"{file.locate(row)}: the position {values[row]:g} is not in base pairs.")
    return positions


def _other_of_two(columns: dict[str, Any]) -> Labels | None:
    """Whichever of REF and ALT is not the effect allele."""
    if "ref" not in columns or "alt" not in columns:
        return None
    numbers: dict[str, int] = {}
    effect, ref, alt = (
        columns[role].numbered(lambda allele: numbers.setdefault(allele, len(numbers)))
        for role in ("effect_allele", "ref", "alt")
    )
    return Labels(np.where(effect == ref, alt, ref), list(numbers))


def _samples(columns: dict[str, Any]) -> Floats | None:
    n: Floats | None = columns.get("n")
    if n is None and "cases" in columns and "controls" in columns:
        n = columns["cases"] + columns["controls"]
    return n


def _other_tests(
    statistics: Statistics, tests: Labels, is_blank: Bools
) -> tuple[Statistics, Bools]:
    """True for each row that is not a variant's additive effect, such as a covariate's."""
    is_other = tests.where(lambda test: test.upper() != ADDITIVE) & ~is_blank
    if not is_other.any():
        return statistics, is_other
    names = some(sorted({name for name in tests.values if name and name.upper() != ADDITIVE}))
    if (is_other | is_blank).all():
        raise DataError(
            f"{statistics.label}: has no test {ADDITIVE}, only {names}. LD describes counts of "
            "alleles, so only additive tests can be used."
        )
    note = f"Left out {count(int(is_other.sum()), 'row')} of tests other than {ADDITIVE}: {names}."
    return replace(statistics, notes=[*statistics.notes, note]), is_other


def _layout_note(
    file: StatisticsText,
    layout: Layout | None,
    places: dict[str, int],
    used: list[str],
    *,
    has_units: bool,
) -> str:
    names = {role: file.names[place] for role, place in places.items()}
    effect = names.get("odds_ratio" if "odds_ratio" in used or "beta" not in names else "beta")
    units = f"Effects are in the units of {effect}."
    if not has_units:
        units = "Effects are left missing, as z alone gives them no units."
    elif effect == names.get("odds_ratio"):
        units = f"Effects are logs of {effect}."
    return (
        f"Layout: {layout.name if layout else 'as named'}, with z from "
        f"{' and '.join(names[role] for role in used)}, for the allele in "
        f"{names['effect_allele']}. {units}"
    )
