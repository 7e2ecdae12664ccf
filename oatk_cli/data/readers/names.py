"""What every format asks of its column names."""

import re
from collections import Counter
from collections.abc import Sequence

from oatk_cli.core.errors import DataError
from oatk_cli.data.vocabulary import is_id_name
from oatk_cli.phrases import count, some

MAX_COLUMNS = 2_000_000
# What HTSeq, STAR and featureCounts call the reads that belong to no gene. R puts an X before _.
_READ_COUNTER = re.compile(
    r"(X?__)?(no_feature|too_low_aQual|not_aligned|alignment_not_unique)|X?__ambiguous"
    r"|N_(unmapped|multimapping|noFeature|ambiguous)|Unassigned_(Unmapped|NoFeatures|Ambiguity)"
)


def shown(cell: str, limit: int = 40) -> str:
    """A user's text, quoted and short enough for a message."""
    return repr(cell if len(cell) <= limit else cell[: limit - 3] + "...")


def check_width(label: str, n_columns: int) -> None:
    """Refuse a table with too many columns."""
    if n_columns > MAX_COLUMNS:
        raise DataError(
            f"{label}: has {n_columns:,} columns, and the limit is {MAX_COLUMNS:,}.\n"
            "Keep fewer columns, or store genotypes as a PLINK fileset."
        )


def check_unique(label: str, names: Sequence[str], kind: str = "column") -> None:
    """Refuse a name that is used twice."""
    if len(set(names)) == len(names):
        return
    seen: dict[str, int] = {}
    for place, name in enumerate(names, start=1):
        if seen.setdefault(name, place) != place:
            raise DataError(
                f"{label}: duplicate {kind} name {shown(name)} ({kind}s {seen[name]} and {place}). "
                "Rename or remove one."
            )


def made_unique(label: str, names: list[str], kind: str = "column") -> tuple[list[str], list[str]]:
    """The names with each copy of a repeated one numbered, and a warning if there were any.

    No copy keeps the plain name, so an option that gives it cannot pick one of them unnoticed.
    """
    taken = set(names)
    if len(taken) == len(names):
        return names, []
    repeated = {name: 0 for name, times in Counter(names).items() if name and times > 1}
    vital = {name for name in repeated if name in ("y", "Y") or is_id_name(name)}
    check_unique(
        label, [name if name in vital else f"\0{at}" for at, name in enumerate(names)], kind
    )
    unique = list(names)
    for place, name in enumerate(names):
        while name in repeated and unique[place] in taken:
            repeated[name] += 1
            unique[place] = f"{name}#{repeated[name]}"
    if not repeated:
        return names, []
    example = unique[names.index(next(iter(repeated)))]
    return unique, [
        f"{label}: repeats {count(len(repeated), f'{kind} name')} "
        f"({some(list(map(shown, repeated)))}). The copies are numbered, as in {shown(example)}."
    ]


def read_counters(label: str, names: list[str]) -> tuple[list[int], list[str]]:
    """The places of names such as `__no_feature`, and a note that they are left out."""
    places = [at for at, name in enumerate(names) if "_" in name and _READ_COUNTER.fullmatch(name)]
    if "ambiguous" in names and "no_feature" in names:
        places.append(names.index("ambiguous"))
    listed = some([shown(names[place]) for place in places], 5) if places else None
    return places, [f"{label}: left out as counts of unassigned reads: {listed}."] if places else []
