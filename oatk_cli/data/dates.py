"""Dates and times among text cells. Parquet, sheets and pandas give theirs as ISO 8601 text."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_TIME = r"\d\d?:\d\d\S*( ?[ap]m| [a-z]{3,4})?"
_DAYS = (
    r"(19|20)\d\d[-/]\d\d?([-/]\d\d?)?|\d{4}\.\d\d?\.\d\d?",
    r"\d\d?[-/.]\d\d?[-/.](\d\d|\d{4})",
    rf"\d\d?[-/ ]?{_MONTH}([-/, ]*\d{{2,4}})?",
    rf"{_MONTH}[- ](\d\d?,? )?\d{{2,4}}",
    r"-?\d+ days?,?",
)
_DATE = re.compile(rf"({'|'.join(_DAYS)})([T ]\+?{_TIME})?|{_TIME}", re.IGNORECASE)
_SECONDS_A_DAY = 86_400


def holds_dates(cells: Iterable[str]) -> bool:
    """Whether every cell is a date, a time or a duration, in any usual style."""
    return all(map(_DATE.fullmatch, cells))


def as_days(cells: Iterable[str]) -> dict[str, float] | None:
    """Each date as days since 1970, or None unless all are ISO 8601: 03/04/21 has no one value."""
    try:
        moments = {cell: datetime.fromisoformat(cell) for cell in cells}
    except ValueError:
        return None
    return {
        cell: moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() / _SECONDS_A_DAY
        for cell, moment in moments.items()
    }
