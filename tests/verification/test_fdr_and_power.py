"""FDR and power at alpha 0.1, against the figures of an independent prototype.

n = 1000, p = 300 and rho = 0.4. Several responses share each X, so our standard errors come from
the spread of the means per X. The prototype drew a new X for each data set.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
from scipy.special import ndtri

from oatk_cli.core.filters import benjamini_hochberg
from oatk_cli.pipeline.select import run_method
from oatk_cli.pipeline.settings import make_settings
from tests.core.problems import design_of, fit_array
from tests.verification.simulation import DESIGNS, draw_design, plant_signals, score

N, P, RHO, ALPHA = 1000, 300, 0.4, 0.1
MATRICES, RESPONSES = 100, 12
SIGNALS = {0: 0, 5: 5, 30: 4}  # count: amplitude
# Calibration is slow when there are many candidates, so it sees only the first responses.
CALIBRATED_RESPONSES = {0: 4, 5: 4, 30: 2}

# Label: the options, and the number of data sets behind the prototype's figures.
METHODS = {
    "basic, offset 0": ({"method": "basic", "offset": 0}, 400),
    "basic, offset 1": ({"method": "basic"}, 400),
    "derandomized, offset 0": ({"method": "derandomized", "offset": 0}, 400),
    "multi-bit": ({"method": "multi-bit"}, 400),
    "calibrated, offset 1": ({"method": "calibrated", "offset": 1}, 80),
    "BH": (None, 400),
    "calibrated, offset 0": ({"method": "calibrated"}, 160),
    "derandomized, offset 1": ({"method": "derandomized"}, None),
}

# The prototype's FDR, then its power, in hundredths and in the order of METHODS.
EXPECTED = {
    ("power-decay", 0): ([49, 0, 54, 9, 0, 8], []),
    ("power-decay", 5): ([16, 2, 13, 10, 0, 9], [91, 3, 93, 90, 0, 63]),
    ("power-decay", 30): ([12, 8, 11, 10, 8, 8, 8], [75, 67, 78, 73, 48, 52, 54]),
    ("constant-positive", 0): ([51, 0, 50, 11, 0, 10], []),
    ("constant-positive", 30): ([12, 7, 11, 9, 4, 9, 6], [58, 43, 60, 55, 20, 40, 30]),
    ("constant-negative", 0): ([59, 1, 58, 18, 0, 6], []),
    ("constant-negative", 5): ([23, 5, 22, 15, 1, 6], [95, 9, 97, 90, 1, 48]),
    ("constant-negative", 30): ([13, 9, 13, 10, 2, 8, 5], [82, 75, 85, 74, 15, 39, 26]),
}
ROUNDING = 0.005
COMPARISONS = sum(len(fdr) + len(power) for fdr, power in EXPECTED.values())
# Bonferroni: correct code fails any comparison at all in about one run in a hundred.
ALLOWED_ERRORS = -ndtri(0.01 / 2 / COMPARISONS)


@dataclass
class Estimate:
    outcomes: np.ndarray
    """A row per X and a column per response."""

    @property
    def mean(self):
        return self.outcomes.mean()

    @property
    def se(self):
        return self.outcomes.mean(axis=1).std(ddof=1) / len(self.outcomes) ** 0.5

    def errors_from(self, expected, data_sets):
        """The gap beyond rounding, in standard errors of the difference."""
        # One imagined outcome of 1 keeps the variance above 0 when a rare event was never seen.
        variance = self.outcomes.var(ddof=1) + 1 / self.outcomes.size
        gap = max(0.0, abs(self.mean - expected) - ROUNDING)
        return gap / (self.se**2 + variance / data_sets) ** 0.5

    def __str__(self):
        return f"{self.mean:.3f} ({self.se:.3f})"


def run(options, fit, rng):
    if options is None:
        return benjamini_hochberg(fit.ols_p_value, ALPHA)
    return run_method(fit, make_settings(alpha=ALPHA, **options), rng).selected


@cache
def measure(name, signals):
    """For each method, the estimates of FDR and of power."""
    rng = np.random.default_rng([DESIGNS.index(name), signals])
    scores = {label: [] for label in METHODS}
    for _ in range(MATRICES):
        x = draw_design(rng, name, N, P, RHO)
        y, truth = plant_signals(rng, x, signals, SIGNALS[signals], RESPONSES)
        fits = fit_array(design_of(x), y)
        for label, (options, _) in METHODS.items():
            count = CALIBRATED_RESPONSES[signals] if "calibrated" in label else RESPONSES
            scores[label].append(
                [score(run(options, fits[k], rng), truth[:, k]) for k in range(count)]
            )
    return {
        label: [Estimate(outcomes) for outcomes in np.moveaxis(np.array(rows), 2, 0)]
        for label, rows in scores.items()
    }


def gaps(name, signals):
    for which, kind in enumerate(("FDR", "power")):
        for label, hundredths in zip(METHODS, EXPECTED[name, signals][which], strict=False):
            ours = measure(name, signals)[label][which]
            errors = ours.errors_from(hundredths / 100, METHODS[label][1])
            yield (
                errors,
                f"{name}, k = {signals}, {label}: {kind} {ours} against {hundredths / 100}",
            )


@pytest.fixture(scope="module", autouse=True)
def print_table():
    yield
    print("\n\nFDR / power, with standard errors\n")
    print("| design | k, A | " + " | ".join(METHODS) + " |")
    print("| --- " * (2 + len(METHODS)) + "|")
    for name, signals in EXPECTED:
        measured = measure(name, signals).values()
        cells = [f"{fdr} / {power}" if signals else str(fdr) for fdr, power in measured]
        setting = f"{signals}, {SIGNALS[signals]}" if signals else "0"
        print(f"| {name} | {setting} | " + " | ".join(cells) + " |")
    print(
        f"\nThe largest of {COMPARISONS} gaps, in standard errors ({ALLOWED_ERRORS:.2f} allowed):\n"
    )
    every_gap = sorted((gap for cell in EXPECTED for gap in gaps(*cell)), reverse=True)
    for errors, description in every_gap[:5]:
        print(f"- {errors:.2f}: {description}")


@pytest.mark.parametrize(("name", "signals"), EXPECTED)
def test_figures_match_the_prototype(name, signals):
    assert [text for errors, text in gaps(name, signals) if errors > ALLOWED_ERRORS] == []


@pytest.mark.parametrize(("name", "signals"), EXPECTED)
@pytest.mark.parametrize("offset", [0, 1])
def test_calibrated_keeps_its_guarantee(name, signals, offset):
    fdr, _ = measure(name, signals)[f"calibrated, offset {offset}"]
    assert fdr.mean <= ALPHA + 3 * fdr.se
