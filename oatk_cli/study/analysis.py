"""Several methods on one X. The work that X alone decides is done once, when first needed."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.design import Design
from oatk_cli.core.fit import Fit, fit_array
from oatk_cli.core.methods import run_method, run_uncalibrated
from oatk_cli.core.methods.selection import Selection
from oatk_cli.core.sample import make_sample
from oatk_cli.core.screening import LassoScreen, Screener, SplitScreen
from oatk_cli.core.streams import fit_stream, random_stream, screen_stream
from oatk_cli.core.triage import Verdicts
from oatk_cli.extras import require
from oatk_cli.study.options import StudyOptions
from oatk_cli.study.peers import Peer, make_peer
from oatk_cli.study.peers.dmc import require_discrete
from oatk_cli.study.peers.gm import GaussianMirror
from oatk_cli.study.prepared import MatrixRows, judged_design

RESPONSES_AT_ONCE = 512

Fits = dict[str | float, Fit]
"""Of one response, by the rule for the penalty."""


@dataclass(frozen=True, eq=False)
class Finding:
    """What one method made of one response."""

    selection: Selection
    """Over `verdicts.tested`."""
    verdicts: Verdicts
    penalty: float
    """Of the ridge fit, which plays no part in a comparison method."""
    screen: dict[str, int] = field(default_factory=dict)

    @property
    def columns(self) -> Ints:
        """The selected columns of x."""
        return self.verdicts.tested[self.selection.selected]


Findings = dict[str, Finding]
"""By method."""


class Analysis:
    """`x` is finite and raw, and `imputed` marks the cells that were missing.

    A column that cannot be tested, such as a constant one, is never selected. A failed fit raises
    FitError. The `region` and a response's `key` name its random streams, as in `oatk select`.
    """

    def __init__(
        self,
        x: Floats,
        options: StudyOptions,
        covariates: Floats | None = None,
        imputed: Bools | None = None,
        region: str | None = None,
    ) -> None:
        if options.needs_lasso:
            require("sklearn", "lasso", "The lasso")
        if "dmc" in options.methods:
            require_discrete(x)
        self.options, self.covariates, self.region = options, covariates, region
        self.rows = MatrixRows(x, imputed)
        self.sample = make_sample(np.ones(len(x), dtype=bool), covariates)
        self._peers: dict[str, Peer] = {}

    def select(self, y: Floats, keys: Sequence[str], seed: int | None = None) -> dict[str, Bools]:
        """Each method's selections, k x p, for the k columns of y.

        `seed` replaces that of the options.
        """
        y = np.asarray(y, dtype=np.float64).reshape(self.sample.n, len(keys))
        seed = self.options.seed if seed is None else seed
        shape = (len(keys), self.rows.n_columns)
        selected = {method: np.zeros(shape, dtype=bool) for method in self.options.methods}
        for i, (key, fits) in enumerate(zip(keys, self._fits(y), strict=True)):
            for method, finding in self._find(y[:, i], fits, key, seed, {}).items():
                selected[method][i, finding.columns] = True
        return selected

    def over_seeds(self, y: Floats, key: str, seeds: Iterable[int]) -> Iterator[Findings]:
        """Of one response. A method that draws nothing is run once."""
        (fits,) = self._fits(y[:, None])
        settled: Findings = {}
        for seed in seeds:
            found = self._find(y, fits, key, seed, settled)
            settled = {m: found[m] for m in found if not self.options.is_random(m)}
            yield found

    @cached_property
    def design(self) -> Design:
        return self._judged[0]

    @cached_property
    def _judged(self) -> tuple[Design, Verdicts]:
        return judged_design(self.rows, self.sample)

    @cached_property
    def _screener(self) -> Screener:
        return Screener(self.rows, self.sample, self.covariates)

    def _fits(self, y: Floats) -> Iterator[Fits]:
        """Empty under a screen, where the fit depends on the seed."""
        rules = () if self.options.screen else set(map(self._penalty, self.options.methods))
        for start in range(0, y.shape[1], RESPONSES_AT_ONCE):
            chunk = y[:, start : start + RESPONSES_AT_ONCE]
            fits = {rule: fit_array(self.design, chunk, rule) for rule in rules}
            yield from ({rule: fits[rule][i] for rule in fits} for i in range(chunk.shape[1]))

    def _find(self, y: Floats, fits: Fits, key: str, seed: int, settled: Findings) -> Findings:
        if self.options.screen:
            screened = self._after_lasso if self.options.screen == "lasso" else self._after_split
            return screened(y, key, seed)
        found = dict(settled)
        for method in self.options.methods:
            if method not in found:
                fit = fits[self._penalty(method)]
                selection = self._run(method, fit, self._stream(method, key, seed), self._peers)
                found[method] = Finding(selection, self._judged[1], fit.penalty)
        return found

    def _after_split(self, y: Floats, key: str, seed: int) -> Findings:
        split: SplitScreen | None = None
        found = {}
        for method in self._by_copies():
            copies, rule = self._copies(method), self._penalty(method)
            if split is None or _room(split) < copies:
                split = self._screener.split(y, rule, copies, screen_stream(seed, key, self.region))
                fits = {rule: split.fit}
            design = split.fit.design
            if rule not in fits:
                (fits[rule],) = fit_array(design, y[design.sample.mask], rule)
            selection = self._run(method, fits[rule], self._stream(method, key, seed), {})
            facts = {"kept": len(split.kept), "test_rows": design.sample.n}
            found[method] = Finding(selection, split.verdicts, fits[rule].penalty, facts)
        return found

    def _after_lasso(self, y: Floats, key: str, seed: int) -> Findings:
        screened: LassoScreen | None = None
        found = {}
        for method in self._by_copies():
            copies, rule = self._copies(method), self._penalty(method)
            if screened is None or screened.statistic.df < copies:
                rng = screen_stream(seed, key, self.region)
                screened = self._screener.lasso(y, rule, copies, rng)
            selection = self._run_screened(method, screened, self._stream(method, key, seed))
            ridge = screened.statistic
            facts = {"kept": len(ridge.kept)}
            found[method] = Finding(selection, self._screener.verdicts, ridge.penalty, facts)
        return found

    def _run_screened(
        self, method: str, screened: LassoScreen, rng: np.random.Generator
    ) -> Selection:
        options, ridge = self.options, screened.statistic
        if method == "gm":
            mirror = GaussianMirror(
                screened.x, self.sample, options.alpha, options.offset, ridge.kept
            )
            return mirror.select_response(screened.y, rng)
        return run_uncalibrated(ridge, options.settings[method], rng)

    def _run(
        self, method: str, fit: Fit, rng: np.random.Generator, peers: dict[str, Peer]
    ) -> Selection:
        """`peers` holds those already built for the fit's design."""
        if method in self.options.settings:
            return run_method(fit, self.options.settings[method], rng)
        if method not in peers:
            peers[method] = make_peer(method, fit.design, self.options)
        return peers[method].select(fit, rng)

    def _stream(self, method: str, key: str, seed: int) -> np.random.Generator:
        if method in self.options.settings:
            return fit_stream(seed, key, self.region)
        return random_stream(seed, key.casefold(), self.region, method)

    def _penalty(self, method: str) -> str | float:
        """A comparison method takes any fit that is there already."""
        settings = self.options.settings
        if not settings:
            return "gcv"
        return settings.get(method, next(iter(settings.values()))).lambda_

    def _copies(self, method: str) -> int:
        settings = self.options.settings
        return settings[method].copies_wanted if method in settings else 1

    def _by_copies(self) -> list[str]:
        """A screen serves the next method too, unless it leaves too little room for its copies."""
        return sorted(self.options.methods, key=self._copies)


def _room(split: SplitScreen) -> int:
    sample = split.fit.design.sample
    return sample.n - sample.q - len(split.kept)
