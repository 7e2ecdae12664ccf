"""What a simulation covers, and the checks on it. Imports no NumPy."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import product
from typing import Any, TypeVar

from oatk_cli.core.errors import UsageError
from oatk_cli.options import check_choice, check_count, check_share, flag

T = TypeVar("T")

GAUSSIAN_DESIGNS = ("power-decay", "constant-positive", "constant-negative")
DESIGNS = (*GAUSSIAN_DESIGNS, "markov", "rare-variants", "rare-and-common")
RESAMPLED = ("permuted", "flipped")
"""The noises that reuse the user's residuals. `residuals` stands for each that applies."""
NOISES = ("gaussian", "t3", "log-normal", "heteroscedastic", "binary", "shared", "weighted")
NOISES_TYPED = (*NOISES, "residuals", *RESAMPLED)
NOISE_OF_MODEL = {
    "family": "binary",
    "subject": "shared",
    "kinship": "shared",
    "weights": "weighted",
}
"""The noise that each option of the model describes, and so makes the default."""
DEFAULTS = {"n": 1000, "p": 300, "rho": 0.4, "signals": 30, "amplitude": 4.0, "replicates": 100}
DEFAULT_CASE_SHARE, DEFAULT_VARIANCE_SHARE = 0.05, 0.5
FEWEST_ROWS, LARGEST_RHO, LARGEST_AMPLITUDE, MOST_REPLICATES = 10, 0.9999, 1e4, 10_000_000
ONLY_SYNTHETIC = ("design", "n", "p", "rho", "replicates_per_x")


@dataclass(frozen=True)
class DesignSpec:
    name: str
    """One of DESIGNS, or the label of the user's file."""
    n: int
    p: int
    rho: float | None = None

    @property
    def is_wide(self) -> bool:
        """Whether the variables and the intercept leave no residual degree of freedom."""
        return self.p + 1 >= self.n


@dataclass(frozen=True)
class SignalSpec:
    count: int
    amplitude: float
    noise: str = "gaussian"
    case_share: float = DEFAULT_CASE_SHARE
    centred: bool = True
    """Whether a column is centred before its norm is taken. The paper's are not."""
    variance_share: float = DEFAULT_VARIANCE_SHARE
    """The share of `shared` noise that is the subjects' or the kinship's."""


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The settings of a simulation: every design crossed with every kind of signal."""

    designs: tuple[DesignSpec, ...]
    signals: tuple[SignalSpec, ...]
    replicates: int
    replicates_per_x: int = 1

    def __post_init__(self) -> None:
        for design, signal in product(self.designs, self.signals):
            if signal.count > design.p:
                raise UsageError(
                    f"--signals {signal.count} is more than the {design.p} variables. Lower it."
                )
            if signal.count == design.p and signal.noise == "heteroscedastic":
                raise UsageError("--noise heteroscedastic needs a null variable. Lower --signals.")

    @property
    def matrices(self) -> int:
        """How many times each design is drawn."""
        return math.ceil(self.replicates / self.replicates_per_x)

    @property
    def data_sets(self) -> int:
        return len(self.designs) * len(self.signals) * self.replicates


def make_scenario(own: DesignSpec | None = None, **given: Any) -> Scenario:
    """The scenario that the command's options describe. `own` is the user's design, if any."""
    replicates = given.get("replicates", DEFAULTS["replicates"])
    check_count("replicates", replicates, 1, MOST_REPLICATES)
    designs = (own,) if own else _designs(given)
    sharing = "all" if own else str(given.get("replicates_per_x", 1))
    if sharing != "all" and not (sharing.isdecimal() and int(sharing) > 0):
        raise UsageError(f"--replicates-per-x must be 1 or more, or 'all'; got {sharing!r}.")
    return Scenario(
        designs=designs,
        signals=make_signals(given, min(design.p for design in designs)),
        replicates=replicates,
        replicates_per_x=replicates if sharing == "all" else min(int(sharing), replicates),
    )


def check_own_design(given: dict[str, Any]) -> None:
    """Check the options that go with `--design-from`, before its file is read."""
    for name in ONLY_SYNTHETIC:
        if name in given:
            raise UsageError(
                f"{flag(name)} does not go with --design-from, which fixes X. Drop it."
            )
    make_scenario(DesignSpec("", 0, 1 << 62), **given)


def choose_noises(given: dict[str, Any], model: Collection[str]) -> str:
    """The list for `--noise`, checked against the options of NOISE_OF_MODEL that are given."""
    default = next((NOISE_OF_MODEL[name] for name in NOISE_OF_MODEL if name in model), "gaussian")
    noises: list[str] = []
    for noise in _listed(given, "noise", str, default):
        if why := _why_not(check_choice("noise", noise, NOISES_TYPED), given, model):
            raise UsageError(f"--noise {noise} {why}.")
        if noise == "residuals":
            noises += [each for each in RESAMPLED if not _why_not(each, given, model)]
        else:
            noises.append(noise)
    return ",".join(noises)


def reuses_residuals(given: dict[str, Any]) -> bool:
    return bool(set(RESAMPLED) & set(_listed(given, "noise", str, "")))


def _why_not(noise: str, given: dict[str, Any], model: Collection[str]) -> str | None:
    """Why this noise cannot be drawn under these options, or None if it can."""
    if "family" in model and noise != "binary":
        return "is continuous, and --family binomial needs two values. Use --noise binary"
    if noise == "shared" and "subject" not in model and "kinship" not in model:
        return "needs --design-from DATA with --subject or --kinship FILE"
    if noise == "weighted" and "weights" not in model:
        return "needs --design-from DATA with --weights"
    if noise not in ("residuals", *RESAMPLED):
        return None
    if "design_from" not in given:
        return "reuses the residuals of your response, so it needs --design-from DATA"
    if "kinship" in model:
        return "would lose the likeness of relatives that --kinship describes. Use --noise shared"
    if "subject" in model and noise == "permuted":
        return "would break up the subjects of --subject. Use --noise flipped"
    return None


def make_signals(given: dict[str, Any], p: int) -> tuple[SignalSpec, ...]:
    noises = _listed(given, "noise", str, "gaussian")
    for noise in noises:
        check_choice("noise", noise, (*NOISES, *RESAMPLED))
    for name, noise in (("case_share", "binary"), ("variance_share", "shared")):
        if name in given and noise not in noises:
            raise UsageError(f"{flag(name)} applies to --noise {noise} only. Drop it.")
    share = check_share("case_share", given.get("case_share", DEFAULT_CASE_SHARE))
    shared = check_share("variance_share", given.get("variance_share", DEFAULT_VARIANCE_SHARE))
    counts = _listed(given, "signals", int, min(DEFAULTS["signals"], max(1, p // 10)))
    amplitudes = _listed(given, "amplitude", float, DEFAULTS["amplitude"])
    for count in counts:
        check_count("signals", count, 0)
    for amplitude in amplitudes:
        if not 0 < amplitude <= LARGEST_AMPLITUDE:
            raise UsageError(
                f"--amplitude must be above 0 and at most {LARGEST_AMPLITUDE:g}; got "
                f"{amplitude:g}. For no signals, use --signals 0."
            )
    centred = not given.get("uncentred")
    specs = (
        SignalSpec(count, amplitude if count else 0.0, noise, share, centred, shared)
        for noise, count, amplitude in product(noises, counts, amplitudes)
    )
    return tuple(dict.fromkeys(specs))


def _designs(given: dict[str, Any]) -> tuple[DesignSpec, ...]:
    names = [check_choice("design", d, DESIGNS) for d in _listed(given, "design", str, DESIGNS[0])]
    ns = [check_count("n", n, FEWEST_ROWS) for n in _listed(given, "n", int, DEFAULTS["n"])]
    ps = [check_count("p", p, 1) for p in _listed(given, "p", int, DEFAULTS["p"])]
    rhos = _listed(given, "rho", float, DEFAULTS["rho"])
    if "rho" in given and not set(names) & set(GAUSSIAN_DESIGNS):
        raise UsageError(f"--rho does not apply to --design {names[0]}. Drop it.")
    for rho in rhos:
        if not 0 <= rho <= LARGEST_RHO:
            raise UsageError(f"--rho must be from 0 to {LARGEST_RHO}; got {rho:g}.")
    specs = (
        DesignSpec(name, n, p, rho + 0.0 if name in GAUSSIAN_DESIGNS else None)
        for name, n, p, rho in product(names, ns, ps, rhos)
    )
    return tuple(dict.fromkeys(specs))


def _listed(given: dict[str, Any], name: str, kind: Callable[[str], T], default: object) -> list[T]:
    text = str(given.get(name, default))
    try:
        return [kind(word.strip()) for word in text.split(",")]
    except ValueError:
        what = "whole numbers" if kind is int else "numbers"
        raise UsageError(f"{flag(name)} takes {what}, separated by commas; got {text!r}.") from None
