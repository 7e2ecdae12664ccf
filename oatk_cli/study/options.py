"""The options of several methods run side by side. Imports no NumPy."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from oatk_cli.core.errors import UsageError
from oatk_cli.core.settings import (
    APPLIES_TO,
    MAX_DRAWS,
    METHODS,
    UNCALIBRATED,
    Settings,
    check_choice,
    check_count,
    flag,
    make_settings,
)

KNOCKOFF_PEERS = ("bc", "gm", "dmc")
PEERS = ("bh", *KNOCKOFF_PEERS)
ALL_METHODS = (*METHODS, *PEERS)
AFTER_LASSO_SCREEN = (*UNCALIBRATED, "gm")
WITHOUT_DRAWS = ("bh", "exact")
FOR_EVERY_METHOD = ("alpha", "seed", "screen")


@dataclass(frozen=True, kw_only=True)
class StudyOptions:
    """Build one with `make_study_options`."""

    methods: tuple[str, ...]
    settings: dict[str, Settings]
    """Of the OATK methods among them."""
    alpha: float
    seed: int
    screen: str | None
    offset: int
    """Of bc, gm and dmc."""

    @property
    def needs_lasso(self) -> bool:
        return (
            self.screen is not None
            or any(method in KNOCKOFF_PEERS for method in self.methods)
            or any(settings.needs_lasso for settings in self.settings.values())
        )

    def is_random(self, method: str) -> bool:
        """Whether its selection depends on the seed."""
        return self.screen is not None or method not in WITHOUT_DRAWS

    def offset_of(self, method: str) -> int | None:
        if method in self.settings:
            return self.settings[method].offset
        return self.offset if method in KNOCKOFF_PEERS else None

    def alike(self, method: str) -> Settings:
        """Its settings. A comparison method borrows basic's, whose warnings fit it too."""
        return self.settings.get(method) or Settings(
            method="basic", alpha=self.alpha, screen=self.screen, offset=self.offset_of(method)
        )

    def to_json(self) -> dict[str, Any]:
        """Every resolved option, for a run record."""
        shared = {name: getattr(self, name) for name in FOR_EVERY_METHOD}
        by_method = {method: self._own_options(method) for method in self.methods}
        return {"methods": list(self.methods), **shared, "by_method": by_method}

    def _own_options(self, method: str) -> dict[str, Any]:
        own = asdict(self.settings[method]) if method in self.settings else {}
        return {
            name.rstrip("_"): value
            for name, value in (own | {"offset": self.offset_of(method)}).items()
            if value is not None and name not in (*FOR_EVERY_METHOD, "method")
        }


@dataclass(frozen=True, kw_only=True)
class UnroundedGamma(Settings):
    """Multi-bit as the paper ran it, with gamma between the points of the p-value grid."""

    def multibit_grid(self, df: int) -> tuple[int, float]:  # type: ignore[override]
        copies, rank = super().multibit_grid(df)
        gamma = self.gamma or self.alpha / (1 + self.alpha)
        return copies, max(rank, gamma * (copies + 1))


def make_study_options(
    methods: str | Sequence[str], *, round_gamma: bool = True, **given: Any
) -> StudyOptions:
    """`methods` may be comma-separated. The others are select's options, and `repeats`."""
    chosen = parse_methods(methods)
    values = {name: value for name, value in given.items() if value is not None}
    shared = make_settings(
        method="basic", **{n: values.get(n) for n in (*FOR_EVERY_METHOD, "offset")}
    )
    for name in values:
        if not set(chosen) & set(served := methods_served(name)):
            raise UsageError(
                f"{flag(name)} applies to none of --methods {','.join(chosen)}. "
                f"Drop it, or add {' or '.join(served)}."
            )
    if "repeats" in values:
        check_count("repeats", values["repeats"], 1, MAX_DRAWS)
    if shared.screen == "lasso" and (others := [m for m in chosen if m not in AFTER_LASSO_SCREEN]):
        raise UsageError(
            f"--screen lasso serves only {', '.join(AFTER_LASSO_SCREEN)}. "
            f"Drop {', '.join(others)} from --methods, or use --screen split."
        )
    settings = {method: _settings_of(method, values) for method in chosen if method in METHODS}
    if not round_gamma and "multi-bit" in settings:
        settings["multi-bit"] = UnroundedGamma(**asdict(settings["multi-bit"]))
    return StudyOptions(
        methods=chosen,
        settings=settings,
        alpha=shared.alpha,
        seed=shared.seed,
        screen=shared.screen,
        offset=int(shared.offset == 1),
    )


def parse_methods(methods: str | Sequence[str]) -> tuple[str, ...]:
    """In the order given, each once."""
    lists = [methods] if isinstance(methods, str) else list(methods) or [""]
    names = [name.strip().lower() for text in lists for name in text.split(",")]
    return tuple(dict.fromkeys(check_choice("methods", name, ALL_METHODS) for name in names))


def methods_served(option: str) -> tuple[str, ...]:
    match option:
        case "offset":
            return (*APPLIES_TO["offset"], *KNOCKOFF_PEERS)
        case "statistic":
            return UNCALIBRATED
        case "repeats":
            return ("derandomized",)
        case "knockoffs":
            return tuple(method for method in APPLIES_TO[option] if method != "derandomized")
    return ALL_METHODS if option in FOR_EVERY_METHOD else APPLIES_TO.get(option, METHODS)


def _settings_of(method: str, values: dict[str, Any]) -> Settings:
    own = {
        "knockoffs" if name == "repeats" else name: value
        for name, value in values.items()
        if method in methods_served(name)
    }
    return make_settings(method=method, **own)
