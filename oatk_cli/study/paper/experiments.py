"""Which simulations make up each experiment. Alpha is 0.1 and the offset 0, as in the paper."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from itertools import product

from oatk_cli.core.methods.table import METHODS, Method
from oatk_cli.core.settings import Settings
from oatk_cli.study.options import StudyOptions, make_study_options
from oatk_cli.study.simulate.own_design import OwnDesign
from oatk_cli.study.simulate.scenario import GAUSSIAN_DESIGNS, DesignSpec, Scenario, SignalSpec

ALPHA, RHO, SIGNALS, HIV_SIGNALS = 0.1, 0.4, 30, 20
AMPLITUDES, BOX_AMPLITUDE = (3, 4, 5, 6, 7, 8), 5
RHOS = (0.0, 0.2, 0.4, 0.6, 0.8)
SMALL, LARGE = (1000, 300), (2000, 1000)
COPIES, ROUNDED_COPIES = (10, 15, 20, 25), (15, 20)
QUICK_DIVISOR, QUICK_REPLICATES = 5, 4
FAST, SLOW = ("basic", "derandomized", "bh"), ("bc", "gm")


@dataclass(frozen=True)
class Scale:
    quick: bool = False
    """Whether to use a fifth of the samples, variables and signals, and a few data sets."""
    replicates: int | None = None
    """The data sets for every method, in place of the numbers chosen by cost."""

    def shrunk(self, size: int) -> int:
        return size // QUICK_DIVISOR if self.quick else size

    def data_sets(self, usual: int) -> int:
        return self.replicates or (QUICK_REPLICATES if self.quick else usual)


@dataclass(frozen=True, eq=False)
class Run:
    scenario: Scenario
    options: StudyOptions
    own: OwnDesign | None = None
    drawn: bool = True
    """Whether it is in the plots, or only in the tables."""

    def label(self, method: str) -> str:
        shared = self.options.shared
        return method + ", screened" * bool(shared.screen) + ", offset 1" * (shared.offset == 1)


@dataclass(frozen=True, eq=False)
class Experiment:
    """Runs that see the same data sets, the slower ones only the first of them."""

    name: str
    runs: list[Run]
    along: str = "amplitude"
    has_boxes: bool = False


def plan(scale: Scale, hiv: OwnDesign | None = None) -> list[Experiment]:
    """The experiments that are simulated. `hiv` is the design of the semi-synthetic one."""

    def designs(
        names: Sequence[str], *sizes: tuple[int, int], rhos: Sequence[float] = (RHO,)
    ) -> tuple[DesignSpec, ...]:
        return tuple(
            DesignSpec(name, scale.shrunk(n), scale.shrunk(p), None if name == "markov" else rho)
            for name, (n, p), rho in product(names, sizes, rhos)
        )

    def signals(
        amplitudes: Sequence[int], count: int = SIGNALS, *, both_scalings: bool = False
    ) -> tuple[SignalSpec, ...]:
        return tuple(
            SignalSpec(scale.shrunk(count), float(amplitude), centred=centred)
            for centred in ((True, False) if both_scalings else (True,))
            for amplitude in amplitudes
        )

    def runs(
        designs: tuple[DesignSpec, ...],
        signals: tuple[SignalSpec, ...],
        *parts: tuple[StudyOptions, int],
        per_x: int = 1,
        own: OwnDesign | None = None,
    ) -> list[Run]:
        made = []
        for options, usual in parts:
            count = scale.data_sets(usual)
            scenario = Scenario(
                designs=designs,
                signals=signals,
                replicates=count,
                replicates_per_x=count if own else per_x,
            )
            made.append(Run(scenario, options, own))
        return made

    fast, slow, with_dmc = paper_options(FAST), paper_options(SLOW), paper_options((*SLOW, "dmc"))
    screened = paper_options(("basic", "gm"), screen="lasso")
    small, large = designs(GAUSSIAN_DESIGNS, SMALL), designs(GAUSSIAN_DESIGNS, LARGE)
    curve, both_ways = signals(AMPLITUDES), signals(AMPLITUDES, both_scalings=True)
    gaussian = runs(small, curve, (fast, 200), (slow, 100))
    # The paper says both that every offset is 0 and that bc has its guarantee, which needs 1.
    (guarded,) = runs(small, curve, (make_study_options("bc", alpha=ALPHA, offset=1), 100))
    unrounded, rounded = runs(
        small, curve, (multi_bit(COPIES), 200), (multi_bit(ROUNDED_COPIES, rounded=True), 200)
    )
    experiments = [
        Experiment("gaussian-small", [*gaussian, replace(guarded, drawn=False)], has_boxes=True),
        Experiment(
            "gaussian-large", runs(large, curve, (fast, 100), (slow, 30), per_x=2), has_boxes=True
        ),
        Experiment(
            "rho",
            runs(
                designs(GAUSSIAN_DESIGNS, SMALL, rhos=RHOS), signals([6]), (fast, 200), (slow, 50)
            ),
            along="rho",
        ),
        Experiment(
            "markov",
            runs(designs(["markov"], SMALL), both_ways, (fast, 200), (with_dmc, 100))
            + runs(designs(["markov"], LARGE), both_ways, (fast, 100), (with_dmc, 30), per_x=2),
            has_boxes=True,
        ),
        Experiment(
            "multi-bit", [unrounded, *(replace(run, drawn=False) for run in (rounded, *gaussian))]
        ),
        Experiment(
            "calibration",
            runs(
                designs(GAUSSIAN_DESIGNS, (200, 100), (400, 200), SMALL),
                signals([6]),
                (paper_options(("basic", "calibrated", "bh")), 100),
            ),
            along="n",
        ),
        Experiment(
            "screening",
            # Screened OATK comes first, as both claims compare another method with it.
            runs(small, signals([3, 5]), (screened, 60), (paper_options(("basic", "gm")), 60)),
        ),
        Experiment(
            "screening-wide",
            runs(designs(["power-decay"], (300, 1000)), signals([7], 20), (screened, 50)),
        ),
    ]
    if hiv is not None:
        planted = signals(AMPLITUDES, HIV_SIGNALS, both_scalings=True)
        design = DesignSpec("HIV mutations", *hiv.rows.matrix.shape)
        experiments.append(
            Experiment("hiv", runs((design,), planted, (fast, 200), (slow, 100), own=hiv))
        )
    return experiments


def paper_options(methods: Sequence[str], screen: str | None = None) -> StudyOptions:
    return make_study_options(methods, alpha=ALPHA, offset=0, screen=screen)


def multi_bit(copies: Sequence[int], *, rounded: bool = False) -> StudyOptions:
    """A method for each M, all on one ridge fit. The paper leaves gamma off the p-value grid."""
    settings = {} if rounded else paper_options(["basic"]).settings
    for m in copies:
        own = make_study_options("multi-bit", alpha=ALPHA, offset=0, knockoffs=m).shared
        settings[f"M = {m}" + ", rounded" * rounded] = own if rounded else Unrounded(**asdict(own))
    return StudyOptions(settings)


@dataclass(frozen=True, kw_only=True)
class Unrounded(Settings):
    """Multi-bit as the paper ran it, with gamma between the points of the p-value grid."""

    round_gamma = False

    @property
    def definition(self) -> Method:
        method = METHODS[self.method]
        return replace(method, options={**method.options, "round_gamma": False})
