"""What `oatk compare` says of a run: counts, overlaps, and what each method promises."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import median

import numpy as np

from oatk_cli.batch.advice import guarantee
from oatk_cli.cli.compare_fits import Comparison
from oatk_cli.core.methods.selection import selection_floor
from oatk_cli.phrases import count, some, spread
from oatk_cli.report.summary import screen_lines
from oatk_cli.study.options import StudyOptions

FITS_LISTED = 4
NAMES_LISTED = 20
AFTER_SPLIT = "if every true variable was tested (or else a proxy of one can be selected)"


def summary_lines(done: list[Comparison], options: StudyOptions, seeds: range) -> list[str]:
    screen = f", screen {options.screen}" if options.screen else ""
    setting = f"alpha {options.alpha:g}{screen}, seed {seeds[0]}"
    lines = []
    for fits in [done] if len(done) > FITS_LISTED else ([fit] for fit in done):
        title, notes = _introduce(fits)
        n, p = (spread([getattr(fit.facts, name) for fit in fits]) for name in ("n", "p"))
        lines += ["", f"{title} at {setting}: n = {n}, p = {p}.", *notes, *_findings(fits, options)]
    within = " within each fit" if len(done) > 1 else ""
    proviso = f", {AFTER_SPLIT}" if options.screen == "split" else ""
    lines += ["", f"Guarantees{within}{proviso}:"]
    by_text: dict[str, list[str]] = {}
    for method in options.methods:
        by_text.setdefault(_guarantee(method, options), []).append(method)
    lines += [f"  {', '.join(methods)}: {text}" for text, methods in by_text.items()]
    if len(options.methods) > 1 or len(seeds) > 1:
        lines.append("None holds for a union or intersection of lists, or for the longest list.")
    return lines


def guarantees(options: StudyOptions) -> dict[str, str]:
    proviso = f"{AFTER_SPLIT}: " if options.screen == "split" else ""
    return {method: proviso + _guarantee(method, options) for method in options.methods}


def _guarantee(method: str, options: StudyOptions) -> str:
    """Without the proviso of a split."""
    settings, at_most = options.alike(method), f"FDR at most {options.alpha:g}"
    if method in options.settings or method == "gm":
        return guarantee(replace(settings, screen=None) if options.screen == "split" else settings)
    if settings.offset == 0:
        at_most = f"no bound on FDR at offset 0. At offset 1, {at_most}"
    return {
        "bh": f"approximate FDR control at {options.alpha:g} under the Gaussian linear model; "
        "proven for uncorrelated variables.",
        "bc": f"{at_most} in finite samples under the Gaussian linear model, given over twice as "
        "many samples as variables; approximate with fewer.",
        "dmc": f"{at_most} if each sample's variables, in their order, are a Markov chain; "
        "approximate, as its transitions are estimated.",
    }[method]


def _introduce(fits: list[Comparison]) -> tuple[str, list[str]]:
    """A title, and what became of the rows and variables."""
    if len(fits) == 1:
        facts = fits[0].facts
        title = facts.response + (f" in {facts.region}" if facts.region else "")
        return title, [*fits[0].notes, *_screen_lines(fits[0])]
    notes = ["The run record has each fit."]
    if noted := [fit for fit in fits if fit.notes]:
        notes.append(
            f"Data was dropped, imputed or set aside in {count(len(noted), 'fit')}. "
            f"For {noted[0].facts.title}: {' '.join(noted[0].notes)}"
        )
    return f"Totals of {len(fits):,} fits", notes


def _findings(fits: list[Comparison], options: StudyOptions) -> list[str]:
    """Added up over the fits."""
    methods = options.methods
    lines = _aligned(list(_count_columns(fits, options)))
    if len(methods) > 1:
        lines += ["", *_aligned(list(_overlap_columns(fits, methods)))]
        agreement = np.concatenate([fit.agreement for fit in fits])
        every, anyone = int((agreement == len(methods)).sum()), np.count_nonzero(agreement)
        lines += ["", f"Selected by every method: {every:,}. By at least one: {anyone:,}."]
        for method in methods if len(fits) == 1 else ():
            if alone := fits[0].only(method):
                lines.append(f"Only {method}: {some(alone, NAMES_LISTED)}.")
    return [*lines, *_floor_lines(fits, options)]


def _count_columns(fits: list[Comparison], options: StudyOptions) -> Iterator[list[str]]:
    methods = options.methods
    yield ["Method", *methods]
    yield ["Offset", *("-" if (o := options.offset_of(m)) is None else str(o) for m in methods)]
    yield [
        "Selected",
        *(f"{sum(f.tallies[m].facts.selected or 0 for f in fits):,}" for m in methods),
    ]
    if len(methods) > 1:
        yield ["Only it", *(f"{sum(len(fit.only(m)) for fit in fits):,}" for m in methods)]
    totals = [np.sum([fit.tallies[m].counts for fit in fits], axis=0).tolist() for m in methods]
    if seeds := max(map(len, totals)):
        yield [
            f"Over {seeds:,} seeds",
            *(spread(t) if t else "-" for t in totals),
        ]
        yield ["Median", *(f"{median(t):,.10g}" if t else "-" for t in totals)]


def _overlap_columns(fits: list[Comparison], methods: tuple[str, ...]) -> Iterator[list[str]]:
    yield ["Overlap", *methods]
    for method in methods:
        overlaps = [fit.overlap(method) for fit in fits]
        yield [method, *(f"{sum(each[other] for each in overlaps):,}" for other in methods)]


def _aligned(columns: list[list[str]]) -> list[str]:
    """Names on the left, and numbers to the right of their columns."""
    padded = [
        [(cell.rjust if i else cell.ljust)(max(map(len, column))) for cell in column]
        for i, column in enumerate(columns)
    ]
    return ["  " + "  ".join(row) for row in zip(*padded, strict=True)]


def _screen_lines(fit: Comparison) -> list[str]:
    facts = sorted((t.facts for t in fit.tallies.values()), key=lambda f: f.screen.get("kept", 0))
    fewest, most = facts[0], facts[-1]
    if fewest.screen == most.screen:
        return screen_lines(most)
    return screen_lines(most, f" ({fewest.screen['kept']:,} for multi-bit, whose copies need room)")


def _floor_lines(fits: list[Comparison], options: StudyOptions) -> list[str]:
    """Or an empty list would look like disagreement."""
    by_floor: dict[int, list[str]] = {}
    for method in options.methods:
        empty = [fit.tallies[method] for fit in fits if not fit.tallies[method].facts.selected]
        floor = min((tally.floor for tally in empty), default=1)
        if empty and method == "derandomized":
            floor = selection_floor(options.alpha, options.offset)
        if floor > 1:
            by_floor.setdefault(floor, []).append(method)
    return [
        f"An empty list from {' or '.join(methods)} may only mean that fewer than {floor} "
        "variables stand out: it takes that many at once."
        for floor, methods in by_floor.items()
    ]
