"""The options of a selection, and their one validator. Imports no NumPy, so `--help` is quick."""

import math
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from oatk_cli.core.errors import FitError, UsageError

METHODS = ("basic", "derandomized", "multi-bit", "calibrated", "exact")
UNCALIBRATED = ("basic", "derandomized", "multi-bit")
STATISTICS = ("ridge", "lasso")
SCREENS = ("lasso", "split")
PENALTY_RULES = ("loocv", "gcv")
DEFAULT_REPEATS = 31
DEFAULT_ETA = 0.5
DEFAULT_MC_SAMPLES = 300
MIN_MC_SAMPLES = 20
MAX_DRAWS = 100_000

# Ratios such as 1/10 against 0.1 must compare equal, whichever way they round.
TOLERANCE = 1e-9

APPLIES_TO = {
    "offset": ("basic", "derandomized", "multi-bit", "calibrated"),
    "knockoffs": ("derandomized", "multi-bit"),
    "eta": ("derandomized",),
    "gamma": ("multi-bit",),
    "mc_samples": ("calibrated",),
    "base_alpha": ("calibrated",),
}


def flag(name: str) -> str:
    return "--" + name.rstrip("_").replace("_", "-")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Checked options with their defaults filled in. Build one with `make_settings`.

    An option that the method does not use is None. So are multi-bit's `knockoffs` and `gamma`
    by default, as they depend on each fit's degrees of freedom.
    """

    alpha: float = 0.1
    method: str = "multi-bit"
    seed: int = 0
    lambda_: str | float = "loocv"
    statistic: str = "ridge"
    offset: int | None = None
    knockoffs: int | None = None
    eta: float | None = None
    gamma: float | None = None
    mc_samples: int | None = None
    base_alpha: float | None = None
    screen: str | None = None

    @property
    def is_slow(self) -> bool:
        """Whether each response costs more than the design."""
        return self.method not in UNCALIBRATED or self.statistic == "lasso" or self.needs_lasso

    @property
    def needs_lasso(self) -> bool:
        """Whether scikit-learn is needed."""
        return self.screen is not None

    @property
    def copies_wanted(self) -> int:
        """How many orthogonal knockoffs a screen must leave room for."""
        return (self.knockoffs or default_copies(self.alpha)) if self.method == "multi-bit" else 1

    def multibit_grid(self, df: int) -> tuple[int, int]:
        """The number of copies M, and the largest rank m that counts as a win: gamma = m/(M+1)."""
        if self.knockoffs is not None and self.knockoffs > df:
            raise FitError(
                f"--knockoffs {self.knockoffs} needs as many residual degrees of freedom, and "
                f"there are {df}. Use --knockoffs {df} or fewer."
            )
        copies = self.knockoffs or min(default_copies(self.alpha), df)
        if self.gamma is None:
            return copies, max(1, _grid_rank(self.alpha / (1 + self.alpha), copies))
        if _grid_rank(self.gamma, copies) == 0:
            raise FitError(_gamma_too_small(self.gamma, copies))
        return copies, _grid_rank(self.gamma, copies)


def default_copies(alpha: float) -> int:
    return min(math.ceil(1 / alpha - TOLERANCE), MAX_DRAWS)


def make_settings(**given: Any) -> Settings:
    """Check the options and fill in the method's defaults. None stands for 'not given'."""
    unknown = given.keys() - {field.name for field in fields(Settings)}
    if unknown:
        raise TypeError(f"unknown options: {', '.join(sorted(unknown))}")
    values = {name: value for name, value in given.items() if value is not None}
    method = check_choice("method", values.setdefault("method", "multi-bit"), METHODS)
    for name, methods in APPLIES_TO.items():
        if name in values and method not in methods:
            raise UsageError(
                f"{flag(name)} does not apply to --method {method}. "
                f"Drop it, or use --method {' or '.join(methods)}."
            )
    values = {name: _checked(name, value) for name, value in values.items()}
    settings = Settings(**(_defaults(method, values.get("alpha", 0.1)) | values))
    _check_together(settings)
    return settings


def _check_together(settings: Settings) -> None:
    if settings.gamma is not None and _grid_rank(settings.gamma, settings.copies_wanted) == 0:
        raise UsageError(_gamma_too_small(settings.gamma, settings.copies_wanted))
    if settings.method == "exact" and settings.lambda_ == "loocv":
        raise UsageError(
            "--lambda loocv would void the guarantee of --method exact. Use gcv or a number."
        )
    if settings.statistic == "lasso" and settings.method not in UNCALIBRATED:
        raise UsageError(
            f"--statistic lasso does not apply to --method {settings.method}. "
            f"Drop it, or use --method {' or '.join(UNCALIBRATED)}."
        )
    if settings.screen == "lasso":
        if settings.statistic == "lasso":
            raise UsageError(
                "--screen lasso has only the ridge statistic. Drop --statistic, or use "
                "--screen split."
            )
        if settings.method not in UNCALIBRATED:
            raise UsageError(
                f"--screen lasso would void the guarantee of --method {settings.method}. "
                "Use --screen split."
            )
        if not isinstance(settings.lambda_, str) and settings.lambda_ < 1e-8:
            raise UsageError(
                "--screen lasso fits all variables at once, so --lambda must be 1e-8 or more."
            )


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise UsageError(f"{flag(name)} must be one of {', '.join(choices)}; got {value!r}.")
    return value


def check_share(name: str, value: object, *, allow_one: bool = False) -> float:
    if isinstance(value, Real) and not isinstance(value, bool):
        share = float(value)
        if 0 < share < 1 or (allow_one and share == 1):
            return share
    bounds = "above 0 and at most 1" if allow_one else "between 0 and 1, both excluded"
    raise UsageError(f"{flag(name)} must be {bounds}; got {value!r}.")


def check_count(name: str, value: object, least: int, most: float = math.inf) -> int:
    if isinstance(value, Integral) and least <= int(value) <= most:
        return int(value)
    bounds = f"{least} or more" if most == math.inf else f"from {least} to {most}"
    raise UsageError(f"{flag(name)} must be a whole number, {bounds}; got {value!r}.")


def _defaults(method: str, alpha: float) -> dict[str, Any]:
    by_method: dict[str, dict[str, Any]] = {
        "basic": {"offset": 1},
        "derandomized": {"offset": 1, "knockoffs": DEFAULT_REPEATS, "eta": DEFAULT_ETA},
        "multi-bit": {"offset": 1},
        "calibrated": {"offset": 0, "mc_samples": DEFAULT_MC_SAMPLES, "base_alpha": alpha},
        "exact": {"lambda_": "gcv"},
    }
    return by_method[method]


def _checked(name: str, value: Any) -> Any:
    match name:
        case "alpha" | "gamma" | "base_alpha":
            return check_share(name, value)
        case "eta":
            return check_share(name, value, allow_one=True)
        case "offset":
            return check_count(name, value, 0, 1)
        case "seed":
            return check_count(name, value, 0)
        case "knockoffs":
            return check_count(name, value, 1, MAX_DRAWS)
        case "mc_samples":
            return check_count(name, value, MIN_MC_SAMPLES, MAX_DRAWS)
        case "screen":
            return check_choice(name, value, SCREENS)
        case "statistic":
            return check_choice(name, value, STATISTICS)
        case "lambda_":
            return _checked_penalty(value)
    return value


def _checked_penalty(value: Any) -> str | float:
    if isinstance(value, str) and value.lower() in PENALTY_RULES:
        return value.lower()
    try:
        penalty = float(value)
    except (TypeError, ValueError):
        penalty = math.nan
    if not 0 <= penalty <= 1e12:
        raise UsageError(f"--lambda must be loocv, gcv or a number from 0 to 1e12; got {value!r}.")
    return penalty


def _grid_rank(gamma: float, copies: int) -> int:
    return min(math.floor(gamma * (copies + 1) + TOLERANCE), copies)


def _gamma_too_small(gamma: float, copies: int) -> str:
    return (
        f"--gamma {gamma:g} is below 1/{copies + 1}, the smallest p-value with --knockoffs "
        f"{copies}. Raise --gamma or --knockoffs."
    )
