"""The warnings about data that are not what the model assumes."""

from collections.abc import Iterator, Sequence

import numpy as np

from oatk_cli.core.arrays import Ints
from oatk_cli.core.caching import once_per_object
from oatk_cli.data.checks import option_naming
from oatk_cli.data.dataset import Dataset
from oatk_cli.options import option
from oatk_cli.phrases import count, printable, some
from oatk_cli.pipeline.assumptions import Departures, NamedComposition

# Among more fits than this, those with the same warning must share a line, so it has no examples.
FITS_WITH_EXAMPLES = 12
COMPOSITIONS_NAMED = 3
SUGGESTED_PRUNE = 0.8

_NOT_INDEPENDENT = "Rows are taken to be independent, so the FDR can be far above alpha."


def assumption_warnings(found: Departures, dataset: Dataset) -> Iterator[str]:
    """A warning for each kind of departure from the model."""
    responses = 1 if dataset.inputs.pair_regions else len(dataset.response_names)
    with_examples = responses * len(dataset.regions or [None]) <= FITS_WITH_EXAMPLES
    if found.repeated_rows is not None:
        yield from _repeated_rows(found.repeated_rows, dataset, with_examples)
    for name, subjects in list(found.repeated_subjects.items())[:1]:
        yield _repeated_subjects(name, subjects, with_examples)
    if found.hidden_signals:
        yield _hidden_signals(found.hidden_signals, with_examples)
    if with_reference := [each for each in found.compositions if each.reference is not None]:
        yield _with_reference(with_reference)
    if rounded := [each for each in found.compositions if each.reference is None]:
        yield _without_reference(rounded)


def _repeated_rows(pairs: Ints, dataset: Dataset, with_examples: bool) -> Iterator[str]:
    ids = _ids(dataset)
    if ids:  # a repeated ID has a warning of its own
        pairs = pairs[np.array([not ids[a] or ids[a] != ids[b] for a, b in pairs.tolist()])]
    if not len(pairs):
        return
    what = "some rows repeat others in the response and every variable"
    if with_examples:
        first, again = (
            repr(ids[row]) if ids and ids[row] else dataset.table.locate(row)
            for row in pairs[0].tolist()
        )
        what = (
            f"the response and every variable are repeated in {count(len(pairs), 'row')} "
            f"({again} is the same as {first})"
        )
    yield f"{what}. {_NOT_INDEPENDENT} Keep one row a sample."


@once_per_object
def _ids(dataset: Dataset) -> list[str]:
    """Each row's ID columns as one label. Empty if DATA has none."""
    table = dataset.table
    columns = [i for i, name in enumerate(table.names) if (name or "row names") in dataset.id_names]
    return [" ".join(filter(None, key)) for key in zip(*map(table.text, columns), strict=True)]


def _repeated_subjects(name: str, subjects: list[str], with_examples: bool) -> str:
    which = "subjects"
    if with_examples:
        which = f"{count(len(subjects), 'subject')} ({some(list(map(repr, subjects[:4])), 3)})"
    return (
        f"the column {name!r} has several rows for {which}. {_NOT_INDEPENDENT} "
        f"{option_naming('subject', name)} allows for that. Or keep or average to one row a "
        f"subject, or adjust for it with {option_naming('categorical', name)}."
    )


def _hidden_signals(groups: list[list[str]], with_examples: bool) -> str:
    which = "some variables"
    others = ""
    if with_examples:
        which = _listed(groups[0])
        if len(groups) > 1:
            more = [_listed(group) for group in groups[1:3]] + ["others"] * (len(groups) > 3)
            others = f" The same goes for {'; '.join(more)}."
    return (
        f"{which} are near copies that matter together, but none stands out from the rest, so "
        f"their signal can be missed or given to the wrong one.{others} "
        f"{option('method', 'groups')} reports them together, and "
        f"{option('prune', SUGGESTED_PRUNE)} keeps the first to stand for the rest."
    )


def _with_reference(compositions: list[NamedComposition]) -> str:
    sentences = [
        f"{_listed([*each.parts, str(each.reference)])} sum to {each.total:,.10g}, so "
        f"{printable(str(each.reference))} is set aside as the reference"
        for each in compositions[:COMPOSITIONS_NAMED]
    ]
    if rest := compositions[COMPOSITIONS_NAMED:]:
        sentences.append(f"so too {some([str(each.reference) for each in rest])}")
    return (
        f"{'; '.join(sentences)}. The effect and test of each other part are relative to its "
        f"reference. To choose another, leave that part out with {option('exclude')}."
    )


def _without_reference(compositions: list[NamedComposition]) -> str:
    sums = [f"{_listed(each.parts)} sum to nearly {each.total:,.10g}" for each in compositions]
    return (
        f"{'; '.join(sums)}, so the other parts leave almost nothing of each to test. Leave one "
        f"out as the reference, as with {option_naming('exclude', compositions[0].parts[-1])}: "
        "effects are then relative to it."
    )


def _listed(names: Sequence[str]) -> str:
    """All of a few names, or the first two and the last of many."""
    *first, last = map(printable, names)
    if len(names) > 4:
        return f"{len(names):,} variables ({first[0]}, {first[1]}, ..., {last})"
    return f"{', '.join(first)} and {last}"
