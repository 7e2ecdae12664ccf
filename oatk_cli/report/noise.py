"""What the summary says was done about the noise: a logistic model, whitening, a correction."""

from collections.abc import Mapping, Sequence
from typing import Any

from oatk_cli.phrases import count, some, spread
from oatk_cli.results.fit_facts import FitFacts

RESPONSES_NAMED = 4


def noise_lines(fits: Sequence[FitFacts], options: Mapping[str, Any]) -> list[str]:
    """The lines for these fits, none of which failed."""
    return [*_case_lines(fits), *_share_lines(fits, options), *_correction_lines(fits)]


def _case_lines(fits: Sequence[FitFacts]) -> list[str]:
    by_value: dict[str, list[FitFacts]] = {}
    for fit in fits:
        if fit.case_value is not None:
            value = repr(fit.case_label) if fit.case_label else f"the value {fit.case_value:.10g}"
            by_value.setdefault(value, []).append(fit)
    codings = []
    for value, which in list(by_value.items())[:RESPONSES_NAMED]:
        responses = list(dict.fromkeys(fit.response for fit in which))
        where = f" in {some(responses, 3)}" if len(by_value) > 1 else ""
        cases = spread([fit.cases or 0 for fit in which])
        samples = spread([fit.n or 0 for fit in which])
        codings.append(f"{value} counts as 1{where} ({cases} of {samples} samples)")
    codings += ["the run record has the rest"] * (len(by_value) > RESPONSES_NAMED)
    if not codings:
        return []
    return [f"Logistic model: {'; '.join(codings)}. Effects are log odds ratios."]


def _share_lines(fits: Sequence[FitFacts], options: Mapping[str, Any]) -> list[str]:
    shares = sorted(fit.variance_share for fit in fits if fit.variance_share is not None)
    if not shares:
        return []
    source = "subjects" if options.get("subject") else "kinship"
    ends = " to ".join(dict.fromkeys(f"{end:.0%}" for end in (shares[0], shares[-1])))
    where = f", in {count(len(shares), 'fit')}" if len(shares) < len(fits) else ""
    return [f"Estimated share of the noise's variance due to {source}: {ends}{where}."]


def _correction_lines(fits: Sequence[FitFacts]) -> list[str]:
    corrected = [fit for fit in fits if fit.corrected is not None]
    if not corrected:
        return []
    names = list(dict.fromkeys(name for fit in corrected for name in fit.corrected or ()))
    where = ""
    if len(fits) > 1:
        where = f" in {count(len(corrected), 'fit')} ({some([fit.name for fit in corrected], 3)})"
    outcome = "no variable's evidence changed"
    if names:
        outcome = f"the evidence for {count(len(names), 'variable')} shrank ({some(names)})"
    return [f"Corrected the tests for the noise{where}: {outcome}."]
