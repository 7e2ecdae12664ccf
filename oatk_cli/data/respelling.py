"""Near matches among IDs: the same sample, as R, Excel or a change of case would write it."""

import re
from collections.abc import Collection, Iterable

Key = tuple[str, ...]
"""A sample's ID, with a part for each ID column."""

_PIECE = re.compile(r"\d+|[^\W\d_]+")
_NUMBER = re.compile(r"\d+(\.\d*)?(e[+-]?\d+)?")
_ISO_DATE = re.compile(r"\d{4}-(\d\d)-(\d\d)( 00:00.*)?")
_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
_MONTHS = {
    name[:length]: str(number)
    for number, name in enumerate(_MONTH_NAMES, start=1)
    for length in (3, 4, len(name))
}
_EXCEL_ROUNDS_FROM = 1e11


def near_matches(ours: Collection[Key], theirs: Collection[Key]) -> list[tuple[Key, Key]]:
    """Each of `ours` that may be one of `theirs` in another spelling or family, with that one."""
    if not ours or not theirs:
        return []
    known = {form: key for key in theirs for form in _key_forms(key)}
    found = ((key, [known[form] for form in _key_forms(key) if form in known]) for key in ours)
    return [(key, alike[0]) for key, alike in found if alike and not _differ(key, alike[0])]


def shown_key(key: Key) -> str:
    return repr(" ".join(key))


def _differ(ours: Key, theirs: Key) -> bool:
    """Whether the IDs are different numbers written in full, which only round alike."""
    return any(
        our.isdecimal() and their.isdecimal() and our.lstrip("0") != their.lstrip("0")
        for our, their in zip(ours[1:] or ours, theirs[1:] or theirs, strict=True)
    )


def _key_forms(key: Key) -> Iterable[str]:
    if len(key) == 1:
        return _forms(key[0])
    whole = " ".join(_forms(part)[0] for part in key)
    # PLINK's tools fill an unknown FID with 0 or with the IID.
    return [whole, *_forms(key[1])] if key[0] in ("0", key[1]) else [whole]


def _forms(cell: str) -> list[str]:
    """What is left of an ID without its case, punctuation, leading zeros and R's prefix X."""
    if cell.isdecimal() and cell[0] != "0" and float(cell) < _EXCEL_ROUNDS_FROM:
        return [cell]
    text = re.sub(r"^x(?=[\d._])", "", cell.casefold())
    pieces = [piece.lstrip("0") or "0" for piece in _PIECE.findall(text)]
    forms = [".".join(pieces)]
    if _NUMBER.fullmatch(text) and (number := float(text)).is_integer():
        if number < _EXCEL_ROUNDS_FROM:
            forms.append(str(int(number)))
        elif text.isdecimal():  # Excel keeps six digits of these, as in 1.23457E+11
            forms.append(_forms(f"{number:.6g}")[0])
    day_and_month = []
    if date := _ISO_DATE.fullmatch(text):
        day_and_month = [date[1].lstrip("0"), date[2].lstrip("0")]
    elif len(pieces) == 2 and not _MONTHS.keys().isdisjoint(pieces):
        day_and_month = [_MONTHS.get(piece, piece) for piece in pieces]
    if day_and_month:
        forms += [".".join(day_and_month), ".".join(day_and_month[::-1])]
    return forms
