"""Random design matrices: the paper's four, and two of genotypes. None forms a p x p matrix."""

import numpy as np

from oatk_cli.core.arrays import Floats
from oatk_cli.core.errors import UsageError
from oatk_cli.study.simulate.scenario import DesignSpec

STATES = 3
LARGEST_STICKINESS = 0.5
RARE_FREQUENCIES, MIXED_FREQUENCIES = (0.002, 0.02), (0.003, 0.3)
MOST_DRAWS = 10_000


def draw_design(rng: np.random.Generator, spec: DesignSpec) -> Floats:
    """A random X, neither centred nor scaled."""
    n, p = spec.n, spec.p
    match spec.name, spec.rho:
        case "power-decay", float(rho):
            return _autoregressive(rng.standard_normal((n, p)), rho)
        case "constant-positive", float(rho):
            return _exchangeable(rng.standard_normal((n, p)), 1 - rho, rho)
        case "constant-negative", float(rho):
            # The inverse of the constant positive matrix, by Sherman-Morrison.
            own = 1 / (1 - rho)
            return _exchangeable(rng.standard_normal((n, p)), own, -own * rho / (1 + (p - 1) * rho))
        case "markov", None:
            return markov_chain(rng, n, rng.uniform(0, LARGEST_STICKINESS, p - 1))
        case "rare-variants", None:
            return _variants(rng, n, p, RARE_FREQUENCIES, fewest_carriers=1)
        case "rare-and-common", None:
            return _variants(rng, n, p, MIXED_FREQUENCIES, fewest_carriers=3)
    raise ValueError(f"{spec} did not come from make_scenario")


def markov_chain(rng: np.random.Generator, n: int, stickiness: Floats) -> Floats:
    """Chains on three states, whose step j stays put with chance 1/3 + 2/3 stickiness[j]."""
    steps = rng.integers(STATES, size=(n, 1 + len(stickiness)))
    steps[:, 1:] *= rng.random((n, len(stickiness))) >= stickiness
    return (np.cumsum(steps, axis=1) % STATES).astype(np.float64)


def _autoregressive(z: Floats, rho: float) -> Floats:
    for j in range(1, z.shape[1]):
        z[:, j] = rho * z[:, j - 1] + (1 - rho**2) ** 0.5 * z[:, j]
    return z


def _exchangeable(z: Floats, own: float, common: float) -> Floats:
    """z times the Cholesky factor of `own * I + common`, whose columns are constant below."""
    common_left = own * common / (own + np.arange(z.shape[1]) * common)
    diagonal = np.sqrt(own + common_left)
    x: Floats = z * diagonal
    x[:, 1:] += np.cumsum(z * (common_left / diagonal), axis=1)[:, :-1]
    return x


def _variants(
    rng: np.random.Generator, n: int, p: int, frequencies: tuple[float, float], fewest_carriers: int
) -> Floats:
    """Independent allele counts with log-uniform frequencies. No two have the same carriers."""
    x, seen = np.empty((n, p)), set[bytes]()
    for j in range(p):
        for _ in range(MOST_DRAWS):
            x[:, j] = rng.binomial(2, np.exp(rng.uniform(*np.log(frequencies))), n)
            carriers = (x[:, j] > 0).tobytes()
            if np.count_nonzero(x[:, j]) >= fewest_carriers and carriers not in seen:
                break
        else:
            raise UsageError(
                f"--n {n} is too few samples for {p} distinct rare variants. Raise it."
            )
        seen.add(carriers)
    return x
