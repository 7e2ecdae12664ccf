"""What `oatk compare` says of a run: counts, overlaps, and what each method promises."""

from collections.abc import Iterator
from statistics import median

import numpy as np

from oatk_cli.data.inputs import Inputs
from oatk_cli.phrases import count, some, spread
from oatk_cli.report.guarantee import AFTER_PRUNING, PRUNING_CAVEAT, fdr_scope, guarantee_of_run
from oatk_cli.report.noise import noise_lines
from oatk_cli.report.summary import choice_lines, preparation_lines, screen_lines
from oatk_cli.study.compare.comparison import Comparison
from oatk_cli.study.options import StudyOptions

FITS_LISTED = 4
NAMES_LISTED = 20
AFTER_SPLIT = "if every true variable was tested (or else a proxy of one can be selected)"


def summary_lines(
    done: list[Comparison], options: StudyOptions, seeds: int, inputs: Inputs
) -> list[str]:
    shared, is_pruned = options.shared, inputs.prune is not None
    screen = f", screen {shared.screen}" if shared.screen else ""
    setting = f"alpha {shared.alpha:g}{screen}, seed {shared.seed}"
    lines = []
    for fits in [done] if len(done) > FITS_LISTED else ([fit] for fit in done):
        title, notes = _introduce(fits)
        n, p = (spread([getattr(fit.facts, name) for fit in fits]) for name in ("n", "p"))
        lines += ["", f"{title} at {setting}: n = {n}, p = {p}.", *notes]
        lines += [*_noise_lines(fits, inputs), *_findings(fits, options)]
    lines += choice_lines([result.facts for fit in done for result in fit.methods.values()])
    provisos = "".join(f", {each}" for each in _provisos(options, is_pruned))
    facts = [fit.facts for fit in done]
    scopes = {name: fdr_scope(each.options(), facts) for name, each in options.settings.items()}
    scope = scopes[options.methods[0]] if len(set(scopes.values())) == 1 else ""
    lines += ["", f"Guarantees{scope}{provisos}:"]
    by_text: dict[str, list[str]] = {}
    for method in options.methods:
        own_scope = "" if scopes[method] == scope else f"{scopes[method].strip()}, "
        by_text.setdefault(own_scope + _guarantee(method, done, options, inputs), []).append(method)
    lines += [f"  {', '.join(methods)}: {text}" for text, methods in by_text.items()]
    lines += [PRUNING_CAVEAT] * is_pruned
    if len(options.methods) > 1 or seeds > 1:
        lines.append("None holds for a union or intersection of lists, or for the longest list.")
    return lines


def _provisos(options: StudyOptions, is_pruned: bool) -> list[str]:
    return [AFTER_PRUNING] * is_pruned + [AFTER_SPLIT] * (options.shared.screen == "split")


def guarantees(done: list[Comparison], options: StudyOptions, inputs: Inputs) -> dict[str, str]:
    proviso = "".join(f"{each}: " for each in _provisos(options, inputs.prune is not None))
    return {name: proviso + _guarantee(name, done, options, inputs) for name in options.methods}


def _guarantee(method: str, done: list[Comparison], options: StudyOptions, inputs: Inputs) -> str:
    """The guarantee of what the method ran, without the provisos of a split or of pruning."""
    asked = options.settings[method].options() | {"prune": None, "weights": inputs.weights}
    asked["missing_response"] = inputs.missing_response
    if asked["screen"] == "split":
        asked["screen"] = None
    return guarantee_of_run(asked, [fit.methods[method].facts for fit in done])


def _noise_lines(fits: list[Comparison], inputs: Inputs) -> list[str]:
    """What was done about the noise. A line that is not true of every method names its own."""
    methods, by_line = fits[0].methods, dict[str, list[str]]()
    for method in methods:
        for line in noise_lines([fit.methods[method].facts for fit in fits], vars(inputs)):
            by_line.setdefault(line, []).append(method)
    return [
        line if len(which) == len(methods) else f"{', '.join(which)}: {line}"
        for line, which in by_line.items()
    ]


def _introduce(fits: list[Comparison]) -> tuple[str, list[str]]:
    """A title, and what became of the rows and variables."""
    if len(fits) == 1:
        facts = fits[0].facts
        title = facts.response + (f" in {facts.region}" if facts.region else "")
        return title, [*preparation_lines(facts), *_screen_lines(fits[0])]
    notes = ["The run record has each fit."]
    if noted := [fit for fit in fits if preparation_lines(fit.facts)]:
        notes.append(
            f"Data was dropped, imputed or set aside in {count(len(noted), 'fit')}. "
            f"For {noted[0].facts.title}: {' '.join(preparation_lines(noted[0].facts))}"
        )
    return f"Totals of {len(fits):,} fits", notes


def _findings(fits: list[Comparison], options: StudyOptions) -> list[str]:
    """The counts, overlaps and agreement of the methods, added up over the fits."""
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
    return [*lines, *_group_lines(fits, options), *_floor_lines(fits, options)]


def _group_lines(fits: list[Comparison], options: StudyOptions) -> Iterator[str]:
    """How many groups were selected, and how many of them each other method reached."""
    for method in options.grouping:
        if groups := sum(fit.methods[method].facts.groups or 0 for fit in fits):
            met = [
                f"{other} {sum(fit.groups_met(method, other) for fit in fits):,}"
                for other in options.methods
                if other not in options.grouping
            ]
            others = f" Those with a member that another selected: {', '.join(met)}." if met else ""
            yield f"Under {method}, the variables form {count(groups, 'group')}.{others}"


def _count_columns(fits: list[Comparison], options: StudyOptions) -> Iterator[list[str]]:
    methods = options.methods
    yield ["Method", *methods]
    offsets = [fits[0].methods[m].offset for m in methods]
    yield ["Offset", *("-" if offset is None else str(offset) for offset in offsets)]
    yield [
        "Selected",
        *(f"{sum(f.methods[m].facts.selected or 0 for f in fits):,}" for m in methods),
    ]
    if len(methods) > 1:
        yield ["Only it", *(f"{sum(len(fit.only(m)) for fit in fits):,}" for m in methods)]
    totals = [np.sum([fit.methods[m].counts for fit in fits], axis=0).tolist() for m in methods]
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
    """The lines of a table, with names aligned left and numbers right."""
    padded = [
        [(cell.rjust if i else cell.ljust)(max(map(len, column))) for cell in column]
        for i, column in enumerate(columns)
    ]
    return ["  " + "  ".join(row) for row in zip(*padded, strict=True)]


def _screen_lines(fit: Comparison) -> list[str]:
    facts = sorted((t.facts for t in fit.methods.values()), key=lambda f: f.screen.get("kept", 0))
    fewest, most = facts[0], facts[-1]
    if fewest.screen == most.screen:
        return screen_lines(most)
    method = next(name for name, result in fit.methods.items() if result.facts is fewest)
    return screen_lines(most, f" ({fewest.screen['kept']:,} for {method}, whose copies need room)")


def _floor_lines(fits: list[Comparison], options: StudyOptions) -> list[str]:
    """A caution for each empty list that a floor may explain, lest it pass for disagreement."""
    by_floor: dict[int, list[str]] = {}
    for method in options.methods:
        empty = [fit.methods[method] for fit in fits if not fit.methods[method].facts.selected]
        floor = min((result.floor for result in empty), default=1)
        if floor > 1:
            by_floor.setdefault(floor, []).append(method)
    return [
        f"An empty list from {' or '.join(methods)} may only mean that fewer than {floor} "
        "variables stand out: it takes that many at once."
        for floor, methods in by_floor.items()
    ]
