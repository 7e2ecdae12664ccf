"""The table of methods: all that the rest of oatk knows of each. Imports no NumPy."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from oatk_cli.core.methods.selection import Selection

APPROXIMATE = "approximate FDR control at {alpha:g} under the Gaussian linear model"
PROVEN = "FDR at most {alpha:g} in finite samples under the Gaussian linear model"


@dataclass(frozen=True, kw_only=True)
class Method:
    """One way to select variables."""

    function: str
    """`module:name` in this package. It is called as `name(data, rng, alpha=..., **options)`."""
    takes: Literal["statistic", "fit", "products", "rows"]
    """Its data: any `Statistic`, a ridge `Fit`, the `Products` of any X, or the `ResponseRows`."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """Its own options, with their defaults."""
    guarantee: str
    """What it promises, at offset 1 if it has an offset."""
    holds_at_offset_0: bool = False
    columns: tuple[str, ...] = ()
    """The result columns that it adds."""
    penalty_rules: tuple[str, ...] = ("loocv", "gcv")
    """The rules for lambda that keep its guarantee. The first is its default."""
    screens: tuple[str, ...] = ("split",)
    is_peer: bool = False
    """Whether it is another author's, which only `compare` and `simulate` run."""
    is_random: bool = True
    is_slow: bool = False
    """Whether each response costs more than the design."""
    needs_sklearn: bool = False
    extra_copies: tuple[int, int] = (0, 0)
    """The copies that it holds at its peak: of X, and of a p x p matrix."""

    @property
    def selects_groups(self) -> bool:
        return "group" in self.columns

    def load(self) -> Callable[..., "Selection"]:
        """The method's function, imported on first use."""
        module, name = self.function.split(":")
        function: Callable[..., Selection] = getattr(
            importlib.import_module(f"{__package__}.{module}"), name
        )
        return function


METHODS = {
    "basic": Method(
        function="basic:select_basic",
        takes="statistic",
        options={"offset": 1},
        guarantee=APPROXIMATE,
        screens=("lasso", "split"),
    ),
    "derandomized": Method(
        function="derandomized:select_derandomized",
        takes="statistic",
        options={"offset": 1, "knockoffs": 31, "eta": 0.5},
        guarantee=APPROXIMATE,
        columns=("frequency",),
        screens=("lasso", "split"),
    ),
    "multi-bit": Method(
        function="multibit:select_multibit",
        takes="statistic",
        options={"offset": 1, "knockoffs": None, "gamma": None},
        guarantee=APPROXIMATE,
        columns=("multibit_p_value",),
        screens=("lasso", "split"),
    ),
    "calibrated": Method(
        function="calibrated:select_calibrated",
        takes="fit",
        options={"offset": 0, "mc_samples": 300, "base_alpha": None},
        guarantee=f"{PROVEN}, up to Monte Carlo error and with lambda taken as fixed",
        holds_at_offset_0=True,
        is_slow=True,
    ),
    "exact": Method(
        function="exact:select_exact",
        takes="fit",
        options={"lambda_": "gcv"},
        guarantee=PROVEN,
        penalty_rules=("gcv",),
        is_random=False,
        is_slow=True,
    ),
    "groups": Method(
        function="groups:select_groups",
        takes="products",
        options={"neighbours": 50, "fdr_over": "response"},
        guarantee="a group claims that at least one of its variables matters. The FDR over groups "
        "is controlled at {alpha:g} under the Gaussian linear model, as measured in simulations "
        "and not proved",
        columns=(
            "group",
            "group_size",
            "lead",
            "probability",
            "locus_p_value",
            "marginal_effect",
            "marginal_p_value",
            "lead_r2",
            "effect_se",
        ),
        penalty_rules=(),
        screens=(),
        is_random=False,
        is_slow=True,
    ),
    "bh": Method(
        function="peers.bh:select_bh",
        takes="fit",
        guarantee=f"{APPROXIMATE}; proven for uncorrelated variables",
        is_peer=True,
        is_random=False,
    ),
    "bc": Method(
        function="peers.bc:select_bc",
        takes="fit",
        options={"offset": 1},
        guarantee=f"{PROVEN}, given over twice as many samples as variables; approximate with "
        "fewer",
        is_peer=True,
        is_slow=True,
        needs_sklearn=True,
        extra_copies=(0, 10),
    ),
    "gm": Method(
        function="peers.gm:select_gm",
        takes="rows",
        options={"offset": 1},
        guarantee=APPROXIMATE,
        screens=("lasso", "split"),
        is_peer=True,
        is_slow=True,
        needs_sklearn=True,
        extra_copies=(5, 4),
    ),
    "dmc": Method(
        function="peers.dmc:select_dmc",
        takes="rows",
        options={"offset": 1},
        guarantee="FDR at most {alpha:g} if each sample's variables, in their order, are a Markov "
        "chain; approximate, as its transitions are estimated",
        is_peer=True,
        is_slow=True,
        needs_sklearn=True,
        extra_copies=(8, 4),
    ),
}

AUTO, DEFAULT_METHOD = "auto", "multi-bit"
"""The policy that chooses a method, and its choice unless the options or X call for another."""
GROUPS = "groups"
OATK_METHODS = tuple(name for name, method in METHODS.items() if not method.is_peer)
