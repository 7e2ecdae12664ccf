"""Variable selection with a controlled false discovery rate, by one-at-a-time knockoffs.

The method is from Guan, Ren and Apley, arXiv:2502.18750.
"""

from typing import TYPE_CHECKING, Any

from oatk_cli.core.errors import DataError, OatkError, UsageError

if TYPE_CHECKING:
    from oatk_cli.api import FitFacts, OatkWarning, Result, knockoffs, select, select_sumstats
    from oatk_cli.api.selector import OatkSelector

__version__ = "0.1.0"

__all__ = [
    "DataError",
    "FitFacts",
    "OatkError",
    "OatkSelector",
    "OatkWarning",
    "Result",
    "UsageError",
    "knockoffs",
    "select",
    "select_sumstats",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `oatk --help` imports no NumPy.
    if name == "OatkSelector":  # apart from the rest, as it imports scikit-learn
        from oatk_cli.api.selector import OatkSelector

        return OatkSelector
    if name in __all__:
        from oatk_cli import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
