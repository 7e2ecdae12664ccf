"""The one validator of a selection's options. Imports no NumPy, so that `--help` is quick."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from oatk_cli.core.errors import UsageError
from oatk_cli.core.methods.table import AUTO, DEFAULT_METHOD, GROUPS, METHODS, OATK_METHODS
from oatk_cli.core.settings import MAX_DRAWS, Settings, winning_rank
from oatk_cli.data.inputs import Inputs
from oatk_cli.options import check_choice, check_count, check_share, option

STATISTICS = ("ridge", "lasso")
SCREENS = ("lasso", "split")
PENALTY_RULES = ("loocv", "gcv")
ROBUST_RULES, FAMILIES = ("auto", "on", "off"), ("gaussian", "binomial")
FDR_SCOPES = ("fit", "response", "run")
FEWEST_MC_SAMPLES, MOST_NEIGHBOURS = 20, 1000
FOR_EVERY_METHOD = ("alpha", "seed", "screen")
OF_GROUPS = ("neighbours", "group_file", "categorical_variable", "cis", "fdr_over", "format")
# These are checked and used elsewhere, and matter here only as they call for groups.
NOT_SETTINGS = ("group_file", "categorical_variable", "cis", "format")
OF_KNOCKOFF_FILTERS = ("offset", "knockoffs", "gamma", "statistic", "screen")
SELECT_METHODS = (AUTO, *OATK_METHODS)


def settings_for(inputs: Inputs, **given: Any) -> Settings:
    """The settings of a selection on these inputs, some of which bear on the method."""
    settings = make_settings(**given, **inputs.of_groups)
    if settings.is_binomial and inputs.noise_options:
        raise UsageError(
            f"{option('family', 'binomial')} cannot be combined with "
            f"{option(inputs.noise_options[0])}, as its weights and tails are those of independent "
            f"rows of one trial each. Drop {option('family')}: the response is then taken as "
            f"numbers, and {option('robust')} corrects its tails."
        )
    return settings


def make_settings(choices: tuple[str, ...] = SELECT_METHODS, /, **given: Any) -> Settings:
    """The options checked, with the method's defaults filled in. None stands for 'not given'."""
    if unknown := given.keys() - {"method", *_CHECKS, *NOT_SETTINGS}:
        raise TypeError(f"unknown options: {', '.join(sorted(unknown))}")
    values = {name: value for name, value in given.items() if not _is_neutral(name, value)}
    named = check_choice("method", values.pop("method", AUTO), choices)
    method, why = _chosen_by_options(values) if named == AUTO else (named, None)
    for name, value in values.items():
        if method not in methods_taking(name) and (name, value) not in _FOR_ALL:
            others = [other for other in methods_taking(name) if other in choices]
            chosen = option("method", named) if why is None else f"{method}, which runs as {why}"
            raise UsageError(
                f"{_spelt(name, value)} does not apply to {chosen}. "
                f"Drop it, or use {either('method', others)}."
            )
    values = {name: _CHECKS[name](name, v) for name, v in values.items() if name in _CHECKS}
    defaults = {**METHODS[method].options, "auto": named == AUTO, "why_method": why}
    if "base_alpha" in defaults:
        defaults["base_alpha"] = values.get("alpha", Settings.alpha)
    if given.get("cis") is not None:
        defaults["fdr_over"] = "run"
    settings = Settings(method=method, **(defaults | values | _noise_settings(values, named)))
    _check_together(settings)
    return settings


def _noise_settings(values: dict[str, Any], named: str) -> dict[str, Any]:
    """`robust` and `family`, which are None where they leave a fit as it was."""
    robust, is_binomial = values.get("robust"), values.get("family") == "binomial"
    if is_binomial and robust == "off":
        raise UsageError(
            f"{option('family', 'binomial')} always takes its tails from the binomial, as rare "
            f"variants break the normal one. Drop {option('robust', 'off')}."
        )
    if values.get("screen") == "lasso":
        if is_binomial or robust in ("on", "auto"):
            asked = option("family", "binomial") if is_binomial else option("robust", robust)
            raise UsageError(
                f"{asked} corrects each variable's z, and after {option('screen', 'lasso')} there "
                f"is none. Use {option('method', GROUPS)} or {option('screen', 'split')}."
            )
    elif is_binomial:
        robust = "on"
    elif robust is None and named in (AUTO, GROUPS):
        robust = "auto"
    return {
        "robust": None if robust == "off" else robust,
        "family": "binomial" if is_binomial else None,
    }


def _is_neutral(name: str, value: Any) -> bool:
    """Whether an option says nothing about the method."""
    if name == "format":
        return bool(value != GROUPS)
    return value is None or (isinstance(value, tuple) and not value)


def _spelt(name: str, value: Any) -> str:
    """The option, with its value if that is what matters."""
    return option(name, value if name in ("statistic", "lambda_", "fdr_over", "format") else None)


def _chosen_by_options(values: dict[str, Any]) -> tuple[str, str | None]:
    """The default's method, and why, if the options leave it no choice."""
    of_filters = [option(name) for name in OF_KNOCKOFF_FILTERS if name in values]
    if str(values.get("lambda_")).lower() == "loocv":
        of_filters.append(option("lambda_", "loocv"))
    if of_filters:
        return DEFAULT_METHOD, f"{of_filters[0]} is an option of the knockoff filters"
    for name in OF_GROUPS:
        if name in values and (name, values[name]) not in _FOR_ALL:
            return GROUPS, f"{_spelt(name, values[name])} is an option of groups"
    return DEFAULT_METHOD, None


def methods_taking(name: str) -> tuple[str, ...]:
    """The methods that an option applies to."""
    if name == "screen":
        return tuple(key for key, method in METHODS.items() if method.screens)
    if name in FOR_EVERY_METHOD:
        return tuple(METHODS)
    if name == "lambda_":
        return tuple(key for key in OATK_METHODS if METHODS[key].penalty_rules)
    if name in ("robust", "family"):
        return tuple(key for key, method in METHODS.items() if method.takes != "rows")
    if name in OF_GROUPS:
        return tuple(key for key, method in METHODS.items() if method.selects_groups)
    if name == "statistic":
        return tuple(key for key, method in METHODS.items() if method.takes == "statistic")
    return tuple(key for key, method in METHODS.items() if name in method.options)


def either(name: str, values: list[str]) -> str:
    """An option with a choice of values: `--method basic or exact`."""
    others = [option(name, value).removeprefix(option(name)).strip() for value in values[1:]]
    return " or ".join([option(name, values[0]), *others])


def gamma_too_small(gamma: float, copies: int) -> str:
    return (
        f"{option('gamma', gamma)} is below 1/{copies + 1}, the smallest p-value with "
        f"{option('knockoffs', copies)}. Raise {option('gamma')} or {option('knockoffs')}."
    )


def _check_together(settings: Settings) -> None:
    definition, method = settings.definition, option("method", settings.method)
    if settings.gamma is not None and winning_rank(settings.gamma, settings.copies) == 0:
        raise UsageError(gamma_too_small(settings.gamma, settings.copies))
    rules = definition.penalty_rules
    if rules and isinstance(settings.lambda_, str) and settings.lambda_ not in rules:
        raise UsageError(
            f"{option('lambda_', settings.lambda_)} would void the guarantee of {method}. "
            f"Use {' or '.join(rules)} or a number."
        )
    if settings.screen != "lasso":
        return
    screen, split = option("screen", "lasso"), option("screen", "split")
    if settings.statistic == "lasso":
        raise UsageError(
            f"{screen} has only the ridge statistic. Drop {option('statistic')}, or use {split}."
        )
    if "lasso" not in definition.screens:
        raise UsageError(f"{screen} would void the guarantee of {method}. Use {split}.")
    if not isinstance(settings.lambda_, str) and settings.lambda_ < 1e-8:
        raise UsageError(
            f"{screen} fits all variables at once, so {option('lambda_')} must be 1e-8 or more."
        )


def _check_penalty(name: str, value: Any) -> str | float:
    if isinstance(value, str) and value.lower() in PENALTY_RULES:
        return value.lower()
    try:
        penalty = float(value)
    except (TypeError, ValueError):
        penalty = math.nan
    if not 0 <= penalty <= 1e12:
        raise UsageError(
            f"{option(name)} must be loocv, gcv or a number from 0 to 1e12; got {value!r}."
        )
    return penalty


_FOR_ALL = [("statistic", "ridge"), ("fdr_over", "fit")]
_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "alpha": check_share,
    "seed": partial(check_count, least=0),
    "lambda_": _check_penalty,
    "statistic": partial(check_choice, choices=STATISTICS),
    "offset": partial(check_count, least=0, most=1),
    "knockoffs": partial(check_count, least=1, most=MAX_DRAWS),
    "eta": partial(check_share, allow_one=True),
    "gamma": check_share,
    "mc_samples": partial(check_count, least=FEWEST_MC_SAMPLES, most=MAX_DRAWS),
    "base_alpha": check_share,
    "screen": partial(check_choice, choices=SCREENS),
    "neighbours": partial(check_count, least=0, most=MOST_NEIGHBOURS),
    "fdr_over": partial(check_choice, choices=FDR_SCOPES),
    "robust": partial(check_choice, choices=ROBUST_RULES),
    "family": partial(check_choice, choices=FAMILIES),
}
