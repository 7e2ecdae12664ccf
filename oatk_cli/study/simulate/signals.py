"""Responses with known signals."""

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.errors import UsageError
from oatk_cli.core.limits import is_constant
from oatk_cli.study.simulate.noise import Samples
from oatk_cli.study.simulate.scenario import SignalSpec

# In standard deviations. Beyond it, one carrier of a rare variant would hold all the noise.
FARTHEST_DRIVER = 3.0


def draw_coefficients(rng: np.random.Generator, p: int, count: int, amplitude: float) -> Floats:
    """p coefficients, of which `count` have this amplitude and a random sign."""
    coefficients = np.zeros(p)
    signs = rng.choice([-1, 1], count)
    coefficients[rng.choice(p, count, replace=False)] = amplitude * signs
    return coefficients


class ResponseGenerator:
    """Draws responses on one X. Constant columns are always null."""

    def __init__(self, x: Floats, samples: Samples | None = None) -> None:
        self._samples = samples or Samples(np.ones(len(x), dtype=bool))
        self._varying = np.flatnonzero(~is_constant(x.min(axis=0), x.max(axis=0)))
        mean = x.mean(axis=0)
        self._centred = np.subtract(x, mean, order="F")
        self._norm = np.sqrt(np.einsum("ij,ij->j", self._centred, self._centred))
        self._raw_norm = np.hypot(self._norm, len(x) ** 0.5 * mean)

    def draw(self, rng: np.random.Generator, spec: SignalSpec) -> tuple[Floats, Floats]:
        """y, and its coefficients per unit of each raw column."""
        if spec.count + (spec.noise == "heteroscedastic") > len(self._varying):
            raise UsageError(
                f"--signals {spec.count} is too many: only {len(self._varying)} variables vary."
            )
        unit = draw_coefficients(rng, len(self._varying), spec.count, spec.amplitude)
        signals, nulls = self._varying[unit != 0], self._varying[unit == 0]
        effects = np.zeros(len(self._norm))
        norm = self._norm if spec.centred else self._raw_norm
        effects[signals] = unit[unit != 0] / norm[signals]
        y = self._centred[:, signals] @ effects[signals] + self._noise(rng, spec, nulls)
        return _cases(y, spec.case_share) if spec.noise == "binary" else y, effects

    def _noise(self, rng: np.random.Generator, spec: SignalSpec, nulls: Ints) -> Floats:
        """Noise whose variance is 1, on average over the samples."""
        n = len(self._centred)
        match spec.noise:
            case "t3":
                heavy: Floats = rng.standard_t(3, n) / 3**0.5
                return heavy
            case "log-normal":
                skewed: Floats = (rng.lognormal(size=n) - np.e**0.5) / (np.e * (np.e - 1)) ** 0.5
                return skewed
            case "shared":
                return self._samples.shared(rng, spec.variance_share)
            case "weighted":
                return self._samples.weighted(rng)
            case "permuted":
                return self._samples.permuted(rng)
            case "flipped":
                return self._samples.flipped(rng)
        noise = rng.standard_normal(n)
        if spec.noise == "heteroscedastic":
            driver = rng.choice(nulls)
            standardized = self._centred[:, driver] * (n**0.5 / self._norm[driver])
            variance = np.exp(standardized.clip(-FARTHEST_DRIVER, FARTHEST_DRIVER))
            noise *= np.sqrt(variance / variance.mean())
        return noise


def _cases(liability: Floats, share: float) -> Floats:
    """1 for the samples of highest liability. There is always a case and a control."""
    cases = min(max(1, round(share * len(liability))), len(liability) - 1)
    y = np.zeros(len(liability))
    y[np.argsort(liability)[-cases:]] = 1
    return y
