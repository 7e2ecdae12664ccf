"""Sample names such as `FID_IID`, which plink2 writes into VCF and BGEN files."""

from collections import Counter
from collections.abc import Sequence

from oatk_cli.core.errors import DataError
from oatk_cli.data.respelling import Key, shown_key

PASTING_KINDS = ("vcf", "bcf", "bgen")
"""The formats that have one name for a sample."""
_ADVICE = "Write the IDs alike in both files."


def as_pasted(
    named: Sequence[Key], keys: Sequence[Key], labels: tuple[str, str], *, by_ending: bool = True
) -> list[Key] | None:
    """The keys as the `named` samples spell them, if those paste FID and IID. Otherwise None.

    A key is FID and IID, or just the IID, which is matched `by_ending`. The reading that matches
    more samples holds for the whole file. `labels` are the files of the names and of the keys.
    """
    known, listed = dict.fromkeys(name for (name,) in named), dict.fromkeys(keys)
    if len(keys[0]) > 1:
        pairs = [(key, name) for key in listed if (name := "_".join(key)) in known]
    elif by_ending:
        pairs = [(key, name) for name in known for key in _iids(name) if key in listed]
    else:
        return None
    as_iids = {key: key[-1] for key in listed if key[-1] in known}
    n_pasted, n_plain = len({name for _, name in pairs}), len(set(as_iids.values()))
    if not pairs or n_pasted < n_plain + (len(keys[0]) == 1):
        return None
    _require_one_reading(list(dict.fromkeys([*pairs, *as_iids.items()])), labels)
    names = dict(pairs)
    return [(names[key],) if key in names else key for key in keys]


def _iids(name: str) -> list[Key]:
    """What may follow a FID in the name. A FID that is the IID settles it."""
    half = name[: len(name) // 2]
    if name == f"{half}_{half}":
        return [(half,)]
    return [(name[at + 1 :],) for at, letter in enumerate(name) if letter == "_" and at]


def _require_one_reading(pairs: list[tuple[Key, str]], labels: tuple[str, str]) -> None:
    sides = [[repr(name) for _, name in pairs], [shown_key(key) for key, _ in pairs]]
    for side, own in enumerate(sides):
        cell, times = Counter(own).most_common(1)[0]
        if times > 1:
            others = [each for at, each in enumerate(sides[1 - side]) if own[at] == cell]
            raise DataError(
                f"{cell} in {labels[side]} could be {others[0]} or {others[1]} in "
                f"{labels[1 - side]}, as plink2 names a sample FID_IID.\n{_ADVICE}"
            )
