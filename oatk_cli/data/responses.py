"""Responses as numbers: one of two words becomes 1, and the other 0."""

import re

import numpy as np

from oatk_cli.core.arrays import Floats
from oatk_cli.core.errors import DataError
from oatk_cli.data.checks import read_finite, require_numbers, words_of
from oatk_cli.data.table import Table
from oatk_cli.options import in_python, option

_MEANS_ONE = re.compile(
    r"cases?|y|yes|t|true|affected|pos|positive|\+|present|diseased?|sick|ill|patients?|tumou?r"
    r"|cancer|malignant|dead|deceased|died|event|treated|exposed|infected|resistant|responder"
    r"|high|success"
)
_MEANS_ZERO = re.compile(
    r"controls?|ctrl|ctl|hc|n|no|none|never|f|false|neg|negative|-|absent|healthy|normal|benign"
    r"|alive|censored|placebo|low|wt|wild.?type|(no|not)[ _.-].+|non.+"
)


def read_responses(
    table: Table, columns: list[int]
) -> tuple[Floats, dict[str, str], list[str], list[str]]:
    """The table's `columns` as numbers, the word that is 1 in each of text, notes and warnings."""
    values = read_finite(table, columns)
    case_labels, notes, warnings = {}, [], []
    for place, column in enumerate(columns):
        if (cell := table.first_text(column)) is None:
            continue
        words = words_of(table, column)
        spellings = {word.casefold(): word for word in words[::-1] if word}
        if cell.among_numbers or len(spellings) != 2:
            advice = (
                "Code the response as numbers or as two words, "
                f"or choose another with {option('response')}."
            )
            require_numbers(table, column, advice)
        zero, one = sorted(spellings, key=lambda word: (_meaning(word, spellings), word))
        values[:, place] = [word.casefold() == one if word else np.nan for word in words]
        case_labels[table.names[column]] = spellings[one]
        coding = (
            f"{table.names[column]!r} counts {spellings[one]!r} as 1 and {spellings[zero]!r} as 0."
        )
        notes.append(f"The response {coding}")
        # Python has no summary, and the sign of every effect depends on the choice.
        if in_python.get() and _meaning(zero, spellings) == _meaning(one, spellings):
            warnings.append(f"the response {coding}")
    if columns and np.isnan(values).all():
        raise DataError(
            f"{table.label}: the response {table.names[columns[0]]!r} is missing for every sample. "
            f"Choose another with {option('response')}."
        )
    return values, case_labels, notes, warnings


def _meaning(word: str, both: dict[str, str]) -> int:
    """1 for a word such as case, -1 for one such as control or unaffected, and otherwise 0."""
    if _MEANS_ZERO.fullmatch(word) or (word.startswith(("un", "in")) and word[2:] in both):
        return -1
    return int(_MEANS_ONE.fullmatch(word) is not None)
