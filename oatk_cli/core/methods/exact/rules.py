"""How alpha is divided among the variables, and the guess at how many will be selected.

Any rule gives a valid test, provided that its budgets sum to at most alpha. The constants here
affect power alone.
"""

from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.caching import once_per_object
from oatk_cli.core.design import Design
from oatk_cli.core.methods.dependence import chance_dependence, dependence
from oatk_cli.core.methods.exact.resampling import Scores
from oatk_cli.core.tails import sphere_quantile

# A variable with a larger p-value is never selected, however much budget is left.
LARGEST_P_VALUE = 0.25
# Of the mean claim. With few variables their total is unsteady, so the claims are made more even.
EVEN_SHARE, FEW_VARIABLES = 0.05, 10
STRONG_COUPLING, LARGE_INFLATION, BEYOND_CHANCE = 1.0, 2.0, 3.0
LARGE_SCORE, OWN_CUT = 2.5, 1.35
# Nothing lies below the lowest tier, so it counts on only this share of its variables.
LOWEST_TIER_PROMISE = 0.7


class Rule(ABC):
    """A division of alpha: variable j's budget is `alpha * claim_j / sum(claims)`."""

    tier_shares: tuple[float, ...]
    """The budget's share for each tier. Each, with those before it, pays for a larger selection.

    A variable's N is the size of the first that holds it. So when the last falls short, which a
    total below 1 makes rare, the selection drops a tier and does not vanish.
    """

    @abstractmethod
    def claims(self, scores: Scores) -> Floats:
        """Each variable's claim on alpha: positive, and small if it is clearly not null."""

    @abstractmethod
    def expected_claims(self, scores: Scores) -> Floats:
        """Roughly, each claim's mean under its own null."""

    def budgets(self, scores: Scores, columns: Ints, alpha: float) -> Floats:
        """The budget of one column in each data set."""
        claims = self.claims(scores)
        budgets: Floats = alpha * claims[np.arange(len(columns)), columns] / claims.sum(axis=1)
        return budgets

    def counts_needed(self, scores: Scores, alpha: float) -> Floats:
        """A forecast of how large the selection must be for each variable to pass."""
        claims, expected, p_value = (
            self.claims(scores),
            self.expected_claims(scores),
            scores.p_value,
        )
        budgets = alpha * expected / (claims.sum(axis=1, keepdims=True) - claims + expected)
        return np.where(p_value <= max(alpha, LARGEST_P_VALUE), p_value / budgets, np.inf)

    def counts(self, scores: Scores, columns: Ints, alpha: float) -> Ints:
        """N for one column in each data set: the size of a selection that should hold with it."""
        needed = self.counts_needed(scores, alpha)
        sets, size = np.arange(len(columns)), np.arange(1, needed.shape[1] + 1)
        own = needed[sets, columns]
        needed[sets, columns] = 0
        needed.sort(axis=1)
        counts, reached = np.zeros(len(columns), dtype=np.int64), np.zeros(len(columns))
        for step, share in enumerate(self.tier_shares):
            promised = size if step else np.ceil(size * LOWEST_TIER_PROMISE).astype(np.int64)
            # Tail chances up to `reached` budgets are paid for at the lower tiers' sizes.
            tier = (promised * (needed <= reached[:, None] + share * promised)).max(axis=1)
            counts = np.where((counts > 0) & (own <= reached), counts, tier)
            reached += share * tier
        return counts


class AnchorRule(Rule):
    """A variable claims its null chance of a large score, unless its own part is large.

    That puts the budget where a threshold on the scores would spend it.
    """

    tier_shares = (0.05, 0.75)
    BLUR = 0.1

    def claims(self, scores: Scores) -> Floats:
        return self._chance(scores) * _looks_null(scores.own)

    def expected_claims(self, scores: Scores) -> Floats:
        return self._chance(scores) * _mean_looks_null(scores.df)

    def _chance(self, scores: Scores) -> Floats:
        spread = np.sqrt(scores.spread**2 + self.BLUR**2)
        chance: Floats = ndtr((scores.anchor - LARGE_SCORE) / spread)
        chance += ndtr((-scores.anchor - LARGE_SCORE) / spread)
        return _with_even_share(chance)


class ScoreRule(Rule):
    """A variable claims for a middling score, and more on the side of its anchor.

    For designs in which moving one z moves all anchors together. The anchor rule's total then
    swings between the observed and the resampled data, and its forecast fails. Scores stay put.
    """

    tier_shares = (0.02, 0.33, 0.4)
    CENTRES, WIDTH, TILT, LARGEST_ANCHOR = (1.8, 2.2), 0.55, 1.0, 4.0

    def claims(self, scores: Scores) -> Floats:
        return self._bump(
            scores.anchor + scores.spread * scores.own, scores.anchor, np.array(self.WIDTH)
        )

    def expected_claims(self, scores: Scores) -> Floats:
        return self._bump(scores.anchor, scores.anchor, np.sqrt(scores.spread**2 + self.WIDTH**2))

    def _bump(self, score: Floats, anchor: Floats, width: Floats) -> Floats:
        # Fewer variables have a lower threshold, and their signals must lie beyond the bump.
        centre = np.clip(1.1 + 0.2 * np.log(score.shape[-1]), *self.CENTRES)
        tilt = self.TILT * np.clip(anchor, -self.LARGEST_ANCHOR, self.LARGEST_ANCHOR)
        bump: Floats = np.exp(tilt - 0.5 * np.square((score - centre) / width))
        bump += np.exp(-tilt - 0.5 * np.square((score + centre) / width))
        return _with_even_share(bump * (self.WIDTH / width))


class CombinedRule(ScoreRule):
    """The score rule's claim, plus one for a large anchor unless the own part is large too.

    For designs in which a score is nearly all anchor. A signal's score then stays large when its
    z is redrawn, so the score rule leaves it almost no budget, though its test needs one.
    """

    HEIGHT, BLUR = 0.3, 0.5

    def claims(self, scores: Scores) -> Floats:
        return super().claims(scores) + self._anchor_claim(scores) * _looks_null(scores.own)

    def expected_claims(self, scores: Scores) -> Floats:
        added = self._anchor_claim(scores) * _mean_looks_null(scores.df)
        return super().expected_claims(scores) + added

    def _anchor_claim(self, scores: Scores) -> Floats:
        size = np.abs(scores.anchor)
        tilt = self.TILT * np.minimum(size, self.LARGEST_ANCHOR)
        claim: Floats = self.HEIGHT * np.exp(tilt) * ndtr((size - LARGE_SCORE) / self.BLUR)
        return claim


@once_per_object
def rule_for(design: Design) -> Rule:
    """The rule that suits the design. It never depends on y."""
    if coupling(design) <= STRONG_COUPLING:
        return AnchorRule()
    inflation = design.sigma**-2.0
    is_inflated = np.average(inflation, weights=inflation) > LARGE_INFLATION
    if is_inflated and dependence(design) > BEYOND_CHANCE * chance_dependence(design):
        return CombinedRule()
    return ScoreRule()


def coupling(design: Design, penalty: float = 1.0) -> float:
    """The squared moves of all standardized anchors, per unit of the typical variable's z."""
    everyone, sigma = np.arange(design.p), design.sigma
    diagonal = design.slope(penalty) / sigma
    moves = design.inverse_rows(penalty, everyone) / diagonal
    moves -= design.inverse_rows(0.0, everyone) * sigma**2
    moves *= sigma[:, None] / np.sqrt(np.maximum(1 / diagonal - penalty, sigma**2))
    return float(np.square(moves).sum() / design.p)


def _with_even_share(claims: Floats) -> Floats:
    """The claims plus a share of their mean, so that no budget is negligible."""
    claims += (
        max(EVEN_SHARE, FEW_VARIABLES / claims.shape[-1]) * claims.mean(axis=-1, keepdims=True)
        + 1e-12
    )
    return claims


def _looks_null(own: Floats) -> Floats:
    """A weight that fades from 1 to 0 as a variable's own part grows."""
    squares = np.square(own / OWN_CUT)
    weight: Floats = 1 / (1 + np.square(squares) * squares)
    return weight


@lru_cache(maxsize=32)
def _mean_looks_null(df: int) -> float:
    quantiles = sphere_quantile((np.arange(64) + 0.5) / 64, df) * np.sqrt(df + 1)
    return float(_looks_null(quantiles).mean())
