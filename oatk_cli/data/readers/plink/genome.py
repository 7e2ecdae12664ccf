"""Chromosomes and positions, in the spellings of PLINK and of the programs around it."""

import re
from collections.abc import Collection

HUMAN_AUTOSOMES = 22
HAPLOID = ("x", "y", "mt")
PSEUDOAUTOSOMAL = ("xy", "par1", "par2")
_AFTER_AUTOSOMES = ("x", "y", "xy", "mt")
_NUMBER = re.compile(r"-?[0-9]{1,18}(\.[0-9]+)?([eE]\+?[0-9]{1,2})?")


def count_autosomes(labels: Collection[str], declared: int | None = None) -> int:
    """The `declared` number, or else 22, unless the labels cannot be human.

    They cannot if their numbers pass 26, or if X comes with 23. All numbers are then autosomes.
    """
    if declared is not None:
        return declared
    plain = {_plain(label) for label in labels}
    highest = max((int(name) for name in plain if name.isdecimal()), default=0)
    are_distinct = len({chromosome(name, HUMAN_AUTOSOMES) for name in plain}) == len(plain)
    is_human = are_distinct and highest <= HUMAN_AUTOSOMES + len(_AFTER_AUTOSOMES)
    return HUMAN_AUTOSOMES if is_human else highest


def chromosome(label: str, autosomes: int) -> str:
    """One spelling for a chromosome. PLINK numbers X, Y, XY and MT on from the last autosome."""
    codes = {str(autosomes + at): name for at, name in enumerate(_AFTER_AUTOSOMES, start=1)}
    return codes.get(_plain(label), _plain(label))


def _plain(label: str) -> str:
    """`chr01` is `1`, and `chrM` is `mt`."""
    name = label.lower().removeprefix("chr")
    return "mt" if name == "m" else name.lstrip("0") or name


def x_labels(labels: Collection[str], declared: int | None) -> dict[str, str]:
    """For each pseudoautosomal label, what the same file calls X, whose positions it shares."""
    autosomes = count_autosomes(labels, declared)
    names = {label: chromosome(label, autosomes) for label in sorted(labels)}
    prefix = "chr" if any(label.startswith("chr") for label in labels) else ""
    x = next((label for label, name in names.items() if name == "x"), prefix + "X")
    return {label: x for label, name in names.items() if name in PSEUDOAUTOSOMAL}


def as_position(cell: str) -> int | None:
    """The whole number that a cell spells, or None. R writes 100000 as 1e+05."""
    if not _NUMBER.fullmatch(cell):
        return None
    number = float(cell)
    if not number.is_integer() or abs(number) > 1e18:
        return None
    return int(number)
