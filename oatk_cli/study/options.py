"""The options of several methods run side by side. Imports no NumPy."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from oatk_cli.core.errors import UsageError
from oatk_cli.core.methods.table import AUTO, DEFAULT_METHOD, GROUPS, METHODS
from oatk_cli.core.settings import MAX_DRAWS, Settings
from oatk_cli.options import check_choice, check_count, flag
from oatk_cli.pipeline.settings import FOR_EVERY_METHOD, SCREENS, make_settings, methods_taking

STUDY_METHODS = (AUTO, *METHODS)


@dataclass(frozen=True)
class StudyOptions:
    """The settings of each method, by its name. They agree on the screen and the family."""

    settings: dict[str, Settings]
    if_wide: "StudyOptions | None" = None
    """What the default methods give way to, where the data are too wide for them."""

    @property
    def methods(self) -> tuple[str, ...]:
        return tuple(self.settings)

    @property
    def grouping(self) -> tuple[str, ...]:
        """The methods that select groups."""
        return tuple(name for name, each in self.settings.items() if each.definition.selects_groups)

    @property
    def shared(self) -> Settings:
        """The first method's settings, for the options that all share."""
        return next(iter(self.settings.values()))

    def with_seed(self, seed: int) -> list[Settings]:
        return [replace(settings, seed=seed) for settings in self.settings.values()]

    def to_json(self) -> dict[str, Any]:
        """Every resolved option, for a run record."""
        shared = {name: getattr(self.shared, name) for name in FOR_EVERY_METHOD}
        by_method = {method: _own_options(settings) for method, settings in self.settings.items()}
        return {"methods": list(self.methods), **shared, "by_method": by_method}


def make_study_options(methods: str | Sequence[str], **given: Any) -> StudyOptions:
    """Checked options for `methods`, which may be comma-separated: select's, and `repeats`."""
    lists = [methods] if isinstance(methods, str) else list(methods) or [""]
    names = [name.strip().lower() for text in lists for name in text.split(",")]
    chosen = list(dict.fromkeys(check_choice("methods", name, STUDY_METHODS) for name in names))
    values = {name: value for name, value in given.items() if value not in (None, ())}
    for name in values:
        if not set(chosen) & set(served := methods_served(name)):
            raise UsageError(
                f"{flag(name)} applies to none of --methods {','.join(chosen)}. "
                f"Drop it, or add {' or '.join(served)}."
            )
    if "repeats" in values:
        check_count("repeats", values["repeats"], 1, MAX_DRAWS)
    if "screen" in values:
        served = methods_after(check_choice("screen", values["screen"], SCREENS))
        if others := [method for method in chosen if method not in served]:
            instead = "drop --screen" if GROUPS in others else "use --screen split"
            raise UsageError(
                f"--screen {values['screen']} serves only {', '.join(served)}. "
                f"Drop {', '.join(others)} from --methods, or {instead}."
            )
    for name, spelt in _changing_the_data(values).items():
        if others := [method for method in chosen if method not in methods_served(name)]:
            raise UsageError(
                f"{spelt} changes what every method is given, and serves only "
                f"{', '.join(methods_served(name))}. Drop {', '.join(others)} from --methods."
            )
    settings = {method: _settings_of(method, values) for method in chosen}
    # A peer has no use for lambda, so it takes a fit that is made anyway, or the cheapest.
    ridges = [s for s in settings.values() if s.definition.penalty_rules]
    rule = next((each.lambda_ for each in ridges if not each.definition.is_peer), "gcv")
    return StudyOptions(
        {m: replace(s, lambda_=rule) if s.definition.is_peer else s for m, s in settings.items()}
    )


def methods_served(option: str) -> tuple[str, ...]:
    """The methods that an option goes to. The count of a vote is `repeats`, not `knockoffs`."""
    voting = methods_taking("eta")
    if option == "repeats":
        return voting
    return _with_auto(
        [m for m in methods_taking(option) if option != "knockoffs" or m not in voting]
    )


def methods_after(screen: str) -> tuple[str, ...]:
    """The methods that can follow a screen."""
    return _with_auto([name for name, method in METHODS.items() if screen in method.screens])


def methods_able(values: dict[str, Any]) -> list[str]:
    """The methods that can run at all under these options."""
    needs = [methods_served(name) for name in _changing_the_data(values)]
    needs += [methods_after("lasso")] * (values.get("screen") == "lasso")
    return [method for method in STUDY_METHODS if all(method in served for served in needs)]


def name_of(settings: Settings) -> str:
    """The name that the settings have in `--methods`."""
    return AUTO if settings.auto else settings.method


def _with_auto(methods: list[str]) -> tuple[str, ...]:
    """These methods, and `auto` if an option of theirs is one that `select` takes by default."""
    return (*methods, AUTO) if {DEFAULT_METHOD, GROUPS} & set(methods) else tuple(methods)


def _changing_the_data(values: dict[str, Any]) -> dict[str, str]:
    """The options given that no method can ignore, each as it is typed."""
    found = {"family": "--family binomial"} if values.get("family") == "binomial" else {}
    return found | {name: flag(name) for name in ("categorical_variable", "cis") if name in values}


def _settings_of(method: str, values: dict[str, Any]) -> Settings:
    own = {
        "knockoffs" if name == "repeats" else name: value
        for name, value in values.items()
        if method in methods_served(name)
    }
    return make_settings(STUDY_METHODS, method=method, **own)


def _own_options(settings: Settings) -> dict[str, Any]:
    own = {"offset": settings.offset} if settings.definition.is_peer else settings.options()
    return {
        name: value
        for name, value in own.items()
        if value is not None and name not in (*FOR_EVERY_METHOD, "method", "auto")
    }
