"""The summary of a run, as lines of text. It is made from the run record alone."""

from statistics import median
from typing import Any

from oatk_cli.phrases import count, printable, some, spread, status_words
from oatk_cli.report.guarantee import fdr_scope
from oatk_cli.report.noise import noise_lines
from oatk_cli.results.fit_facts import FitFacts
from oatk_cli.results.record import Record

FITS_LISTED = 12

_DROPPED_FOR = {
    "left_out": "by --keep or --remove",
    "unmatched": "not in every file",
    "missing_response": "with a missing response",
    "missing_weight": "with a missing weight",
    "zero_weight": "with a weight of 0",
    "missing_subject": "with a missing subject",
    "missing_covariate": "with a missing covariate",
    "missing_variable": "with a missing variable",
}
_SCREEN_FACTS = {"kept": "Variables that the screen kept", "test_rows": "Rows left to test on"}


def summary_lines(record: Record) -> list[str]:
    fits = [FitFacts.from_json(entry) for entry in record["fits"]]
    lines = [*data_lines(record["data"]), *record["notes"]]
    if len(fits) == 1 and fits[0].error is None:
        lines += _one_fit(fits[0], record["options"])
    else:
        lines += _many_fits(fits, record["options"])
    lines += choice_lines(fits)
    lines.append(f"Guarantee{fdr_scope(record['options'], fits)}: {record['guarantee']}")
    if any(fit.selected and fit.set_aside.keys() & {"collinear", "pruned"} for fit in fits):
        lines[-1] += " A selected variable may stand for one that was set aside: see related_to."
    return [printable(line) for line in lines]


def choice_lines(fits: list[FitFacts]) -> list[str]:
    """What `--method auto` chose, and why."""
    chosen: dict[str | None, list[FitFacts]] = {}
    for fit in fits:
        if fit.why_method:
            chosen.setdefault(fit.method, []).append(fit)
    lines = []
    for method, which in chosen.items():
        share = f" for {count(len(which), 'fit')}" if len(chosen) > 1 else ""
        is_shared = len({fit.why_method for fit in which}) == 1
        example = ":" if is_shared else f". For {which[0].title},"
        lines.append(f"The default chose {method}{share}{example} {which[0].why_method}.")
    return lines


def failure_lines(record: Record) -> list[str]:
    failed = [FitFacts.from_json(entry) for entry in record["fits"] if entry["error"]]
    lines = [f"{facts.title}: {' '.join(str(facts.error).splitlines())}" for facts in failed]
    if len(lines) > FITS_LISTED:
        lines[FITS_LISTED:] = [
            f"{count(len(lines) - FITS_LISTED, 'more fit')}; the run record names all."
        ]
    return lines


def data_lines(data: dict[str, Any]) -> list[str]:
    """What was read, and the role of each column."""
    responses, levels = data["responses"], data["levels"]
    if "ld" in data:
        adjusted = [f"LD is adjusted for {some(data['covariates'], 6)}."] * bool(data["covariates"])
        return [
            f"Read {data['label']}: statistics of {count(data['variables'], 'variant')} "
            f"({some(data['first_variables'])}) in {count(data['samples'], 'sample')}.",
            *adjusted,
        ]
    roles = [f"ID: {some(data['ids']) or 'none'}."]
    if len(responses) > 1:
        roles.insert(0, f"{len(responses):,} responses: {some(responses)}.")
    elif responses:
        roles.insert(0, f"Response: {responses[0]}.")
    if data["covariates"]:
        names = [
            f"{n} ({count(levels[n], 'level')})" if n in levels else n for n in data["covariates"]
        ]
        roles.append(f"Covariates: {some(names, 6)}.")
    return [
        f"Read {data['label']}: {count(data['samples'], 'sample')}, "
        f"{count(data['variables'], 'variable')} ({some(data['first_variables'])}).",
        " ".join(roles),
    ]


def preparation_lines(fit: FitFacts) -> list[str]:
    """What was dropped, imputed and set aside in one fit."""
    lines = []
    dropped = [
        f"{count(n, 'row')} {why}" for key, why in _DROPPED_FOR.items() if (n := fit.rows.get(key))
    ]
    if dropped:
        lines.append(f"Dropped {', '.join(dropped)}.")
    if fit.rows["imputed_values"]:
        lines.append(f"Imputed {count(fit.rows['imputed_values'], 'missing value')} with the mean.")
    for status, entry in fit.set_aside.items():
        examples = some(entry["examples"], 3)
        lines.append(f"Set aside {entry['count']:,} as {status_words(status)} ({examples}).")
    return lines


def _one_fit(fit: FitFacts, options: dict[str, Any]) -> list[str]:
    rule = f" ({options['lambda']})" if isinstance(options["lambda"], str) else ""
    details = [f"n = {fit.n}", f"p = {fit.p}"]
    if fit.lambda_ is not None:
        details.append(f"lambda = {fit.lambda_:.4g}{rule}")
    details.append("no threshold" if fit.threshold is None else f"threshold = {fit.threshold:.4g}")
    selected = f"{fit.selected:,} of {count(fit.p or 0, 'variable')}"
    if fit.groups:
        selected = f"{count(fit.groups, 'group')}, with {selected}"
    lines = [
        *preparation_lines(fit),
        *screen_lines(fit),
        *block_lines([fit]),
        *noise_lines([fit], options),
        f"{_method(options)}: {', '.join(details)}.",
        f"Selected {selected}.",
    ]
    if fit.why_empty:
        lines[-1] += f" {fit.why_empty}"
    return lines


def screen_lines(fit: FitFacts, aside: str = "") -> list[str]:
    if not fit.screen:
        return []
    kept = f"The screen kept {count(fit.screen['kept'], 'variable')}{aside}"
    if "test_rows" in fit.screen:
        return [f"{kept} to test on the other {count(fit.screen['test_rows'], 'row')}."]
    return [f"{kept} to build knockoffs from. All are tested."]


def block_lines(fits: list[FitFacts]) -> list[str]:
    """How the variants were cut into blocks, and how inflated their marginal tests are."""
    each, lines = " a fit" * (len(fits) > 1), []
    if blocks := [fit.blocks for fit in fits if fit.blocks]:
        lines.append(
            f"Cut the variants into {spread(blocks)} block{'s' * (max(blocks) > 1)}{each}, "
            "with one FDR over all of them."
        )
    if inflation := sorted(fit.inflation for fit in fits if fit.inflation is not None):
        ends = dict.fromkeys(f"{end:.2f}" for end in (inflation[0], inflation[-1]))
        lines.append(f"Genomic inflation of the marginal tests: {' to '.join(ends)}.")
    return lines


def _many_fits(fits: list[FitFacts], options: dict[str, Any]) -> list[str]:
    done = [fit for fit in fits if fit.error is None]
    failed = f", {len(fits) - len(done):,} failed" if len(done) < len(fits) else ""
    lines = [f"{_method(options)}: {count(len(done), 'fit')} done{failed}."]
    if not done:
        return lines
    if len(done) <= FITS_LISTED:
        lines += _fit_table(done)
    else:
        n, p = (spread([getattr(fit, name) for fit in done]) for name in ("n", "p"))
        lines.append(f"  n = {n}, p = {p}. The run record lists every fit.")
    for key, why in _DROPPED_FOR.items():
        if any(numbers := [fit.rows.get(key, 0) for fit in done]):
            lines.append(f"Dropped rows {why}: {spread(numbers)} a fit.")
    if any(imputed := [fit.rows["imputed_values"] for fit in done]):
        lines.append(f"Missing values imputed with the mean: {spread(imputed)} a fit.")
    for key, what in _SCREEN_FACTS.items():
        if key in done[0].screen:
            lines.append(f"{what}: {spread([fit.screen[key] for fit in done])} a fit.")
    for status in dict.fromkeys(status for fit in done for status in fit.set_aside):
        numbers = [fit.set_aside.get(status, {}).get("count", 0) for fit in done]
        lines.append(f"Set aside as {status_words(status)}: {spread(numbers)} a fit.")
    lines += [*block_lines(done), *noise_lines(done, options), _selected_in_all(done)]
    if options.get("fdr_over") == "run" and any(fit.selected for fit in done):
        lines.append(f"All fits share the threshold {max(fit.threshold or 0 for fit in done):.4g}.")
    if empty := [fit for fit in done if fit.why_empty]:
        lines.append(f"None in {count(len(empty), 'fit')}. For {empty[0].title}:")
        lines.append(f"  {empty[0].why_empty}")
    return lines


def _selected_in_all(fits: list[FitFacts]) -> str:
    numbers = [fit.selected or 0 for fit in fits]
    total = f"{sum(numbers):,}"
    if fits[0].groups is not None:
        variables, numbers = sum(numbers), [fit.groups or 0 for fit in fits]
        total = f"{count(sum(numbers), 'group')}, with {count(variables, 'variable')}"
    typical = f", median {median(numbers):g}" if min(numbers) < max(numbers) else ""
    unit = "" if fits[0].groups is None else " group" + "s" * (max(numbers) != 1)
    return f"Selected {total}: {spread(numbers)}{unit} a fit{typical}."


def _fit_table(fits: list[FitFacts]) -> list[str]:
    """A line for each fit. Its name comes last, so that a long one leaves the numbers in line."""
    fields = {name.rstrip("_"): name for name in ("n", "p", "lambda_", "threshold", "selected")}
    if fits[0].groups is not None:
        fields = {name: name for name in ("n", "p", "threshold", "groups")}
        fields["variables"] = "selected"
    rows = [list(fields)]
    rows += [[_number(getattr(fit, field)) for field in fields.values()] for fit in fits]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    names = [fit.name for fit in fits]
    return [
        "  ".join(["", *map(str.rjust, row, widths), name])
        for row, name in zip(rows, ["fit", *names], strict=True)
    ]


def _number(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _method(options: dict[str, Any]) -> str:
    offset = "" if options["offset"] is None else f", offset {options['offset']}"
    variations = "".join(f", {name} {value}" for name, value in method_variations(options).items())
    return f"Method {options['method']}, alpha {options['alpha']:g}{offset}{variations}"


def method_variations(options: dict[str, Any]) -> dict[str, str]:
    """The screen and the statistic, unless they are the defaults."""
    chosen = {name: options[name] for name in ("screen", "statistic")}
    return {name: value for name, value in chosen.items() if value not in (None, "ridge")}
