"""The one validator of a selection's options. Imports no NumPy, so that `--help` is quick."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from oatk_cli.core.errors import UsageError
from oatk_cli.core.methods.table import AUTO, DEFAULT_METHOD, METHODS, OATK_METHODS
from oatk_cli.core.settings import MAX_DRAWS, Settings, winning_rank
from oatk_cli.options import check_choice, check_count, check_share, option

STATISTICS = ("ridge", "lasso")
SCREENS = ("lasso", "split")
PENALTY_RULES = ("loocv", "gcv")
FEWEST_MC_SAMPLES = 20
FOR_EVERY_METHOD = ("alpha", "seed", "screen")
OF_KNOCKOFF_FILTERS = ("offset", "knockoffs", "gamma", "statistic", "screen")
SELECT_METHODS = (AUTO, *OATK_METHODS)


def make_settings(choices: tuple[str, ...] = SELECT_METHODS, /, **given: Any) -> Settings:
    """The options checked, with the method's defaults filled in. None stands for 'not given'."""
    if unknown := given.keys() - {"method", *_CHECKS}:
        raise TypeError(f"unknown options: {', '.join(sorted(unknown))}")
    values = {name: value for name, value in given.items() if value is not None}
    named = check_choice("method", values.pop("method", AUTO), choices)
    method = DEFAULT_METHOD if named == AUTO else named
    for name, value in values.items():
        is_harmless = name == "statistic" and value != "lasso"
        if method not in methods_taking(name) and not is_harmless:
            others = [other for other in methods_taking(name) if other in choices]
            raise UsageError(
                f"{option(name, value if name == 'statistic' else None)} does not apply to "
                f"{option('method', named)}. Drop it, or use {either('method', others)}."
            )
    values = {name: _CHECKS[name](name, value) for name, value in values.items()}
    defaults = dict(METHODS[method].options)
    if "base_alpha" in defaults:
        defaults["base_alpha"] = values.get("alpha", Settings.alpha)
    if named == AUTO:
        defaults |= {"auto": True, "why_method": _chosen_by_option(values)}
    settings = Settings(method=method, **(defaults | values))
    _check_together(settings)
    return settings


def _chosen_by_option(values: dict[str, Any]) -> str | None:
    """Why the options leave the default no choice, if they do."""
    given = [option(name) for name in OF_KNOCKOFF_FILTERS if name in values]
    if values.get("lambda_") == "loocv":
        given.append(option("lambda_", "loocv"))
    return f"{given[0]} is an option of the knockoff filters" if given else None


def methods_taking(name: str) -> tuple[str, ...]:
    """The methods that an option applies to."""
    if name in FOR_EVERY_METHOD:
        return tuple(METHODS)
    if name == "lambda_":
        return OATK_METHODS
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
    if isinstance(settings.lambda_, str) and settings.lambda_ not in definition.penalty_rules:
        raise UsageError(
            f"{option('lambda_', settings.lambda_)} would void the guarantee of {method}. "
            f"Use {' or '.join(definition.penalty_rules)} or a number."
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
}
