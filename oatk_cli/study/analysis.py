"""Several methods on one X. The work that X alone decides is done once, when first needed."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.design import Design
from oatk_cli.core.fit import Fit, fit_array
from oatk_cli.core.methods import run_method, run_uncalibrated
from oatk_cli.core.sample import make_sample
from oatk_cli.core.screening import LassoScreen, Screener, SplitScreen
from oatk_cli.core.streams import fit_stream, random_stream, screen_stream
from oatk_cli.extras import require
from oatk_cli.study.options import StudyOptions
from oatk_cli.study.peers import Peer, make_peer
from oatk_cli.study.peers.dmc import require_discrete
from oatk_cli.study.peers.gm import GaussianMirror
from oatk_cli.study.prepared import MatrixRows, judged_design

RESPONSES_AT_ONCE = 512

Found = Iterator[tuple[str, Ints]]
"""Each method's selected columns of x, for one response."""


class Analysis:
    """`x` is finite and raw, and `imputed` marks the cells that were missing.

    A column that cannot be tested, such as a constant one, is never selected.
    """

    def __init__(
        self,
        x: Floats,
        options: StudyOptions,
        covariates: Floats | None = None,
        imputed: Bools | None = None,
    ) -> None:
        if options.needs_lasso:
            require("sklearn", "lasso", "The lasso")
        if "dmc" in options.methods:
            require_discrete(x)
        self.options, self.covariates = options, covariates
        self.rows = MatrixRows(x, imputed)
        self.sample = make_sample(np.ones(len(x), dtype=bool), covariates)
        self._peers: dict[str, Peer] = {}

    def select(self, y: Floats, keys: Sequence[str], seed: int | None = None) -> dict[str, Bools]:
        """Each method's selections, k x p, for the k columns of y. A failed fit raises FitError.

        `keys` are the responses' names, which key their random streams as in `oatk select`.
        `seed` replaces that of the options.
        """
        y = np.asarray(y, dtype=np.float64).reshape(self.sample.n, len(keys))
        seed = self.options.seed if seed is None else seed
        shape = (len(keys), self.rows.n_columns)
        selected = {method: np.zeros(shape, dtype=bool) for method in self.options.methods}
        for i, found in enumerate(self._responses(y, keys, seed)):
            for method, columns in found:
                selected[method][i, columns] = True
        return selected

    @cached_property
    def design(self) -> Design:
        return self._judged[0]

    @cached_property
    def _judged(self) -> tuple[Design, Ints]:
        design, verdicts = judged_design(self.rows, self.sample)
        return design, verdicts.tested

    @cached_property
    def _screener(self) -> Screener:
        return Screener(self.rows, self.sample, self.covariates)

    def _responses(self, y: Floats, keys: Sequence[str], seed: int) -> Iterator[Found]:
        if self.options.screen:
            screened = self._after_lasso if self.options.screen == "lasso" else self._after_split
            yield from (screened(y[:, i], key, seed) for i, key in enumerate(keys))
            return
        penalties = dict.fromkeys(map(self._penalty, self.options.methods))
        for start in range(0, len(keys), RESPONSES_AT_ONCE):
            chunk = slice(start, start + RESPONSES_AT_ONCE)
            fits = {rule: fit_array(self.design, y[:, chunk], rule) for rule in penalties}
            for i, key in enumerate(keys[chunk]):
                yield self._unscreened({rule: fits[rule][i] for rule in fits}, key, seed)

    def _unscreened(self, fits: dict[str | float, Fit], key: str, seed: int) -> Found:
        for method in self.options.methods:
            chosen = self._run(method, fits[self._penalty(method)], key, seed, self._peers)
            yield method, self._judged[1][chosen]

    def _after_split(self, y: Floats, key: str, seed: int) -> Found:
        split: SplitScreen | None = None
        for method in self._by_copies():
            copies, rule = self._copies(method), self._penalty(method)
            if split is None or _room(split) < copies:
                split = self._screener.split(y, rule, copies, screen_stream(seed, key))
                fits = {rule: split.fit}
            if rule not in fits:
                design = split.fit.design
                (fits[rule],) = fit_array(design, y[design.sample.mask], rule)
            yield method, split.verdicts.tested[self._run(method, fits[rule], key, seed, {})]

    def _after_lasso(self, y: Floats, key: str, seed: int) -> Found:
        screened: LassoScreen | None = None
        for method in self._by_copies():
            copies, rule = self._copies(method), self._penalty(method)
            if screened is None or screened.statistic.df < copies:
                screened = self._screener.lasso(y, rule, copies, screen_stream(seed, key))
            chosen = self._run_screened(method, screened, self._stream(method, key, seed))
            yield method, self._screener.verdicts.tested[chosen]

    def _run_screened(self, method: str, screened: LassoScreen, rng: np.random.Generator) -> Bools:
        options, ridge = self.options, screened.statistic
        if method == "gm":
            mirror = GaussianMirror(
                screened.x, self.sample, options.alpha, options.offset, ridge.kept
            )
            return mirror.select_response(screened.y, rng)
        return run_uncalibrated(ridge, options.settings[method], rng).selected

    def _run(self, method: str, fit: Fit, key: str, seed: int, peers: dict[str, Peer]) -> Bools:
        """`peers` holds those already built for the fit's design."""
        rng = self._stream(method, key, seed)
        if method in self.options.settings:
            return run_method(fit, self.options.settings[method], rng).selected
        if method not in peers:
            peers[method] = make_peer(method, fit.design, self.options)
        return peers[method].select(fit, rng)

    def _stream(self, method: str, key: str, seed: int) -> np.random.Generator:
        if method in self.options.settings:
            return fit_stream(seed, key)
        return random_stream(seed, key.casefold(), None, method)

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
