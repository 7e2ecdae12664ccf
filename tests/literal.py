"""The paper done literally: explicit knockoff columns, one fit for each, and plain loops.

It shares no code with the package, whose fast formulas are tested against it. Levels are
fractions, so that no comparison needs a tolerance.
"""

from fractions import Fraction

import numpy as np
from scipy import linalg


def nuisance(n, covariates=None):
    return np.ones((n, 1)) if covariates is None else np.column_stack([np.ones(n), covariates])


def residual(values, columns):
    return values - columns @ np.linalg.lstsq(columns, values, rcond=None)[0]


def standardize(x, z):
    left = residual(x, z)
    return left / np.linalg.norm(left, axis=0)


def ridge(x, y, penalty):
    return np.linalg.solve(x.T @ x + penalty * np.eye(x.shape[1]), x.T @ y)


def penalty_grid(x):
    return np.array([np.linalg.norm(x, 2) ** 2 * (2 / 3) ** k for k in range(41)])


def _penalized_gram(columns, q, penalty):
    return columns.T @ columns + np.diag([0] * q + [penalty] * (columns.shape[1] - q))


def leave_one_out_error(x, z, y, penalty):
    """Refit without each row in turn, with the nuisance columns `z` unpenalized."""
    columns, error = np.hstack([z, x]), 0.0
    for i in range(len(y)):
        others = np.arange(len(y)) != i
        if np.linalg.matrix_rank(z[others]) == z.shape[1]:  # else row i cannot be predicted
            gram = _penalized_gram(columns[others], z.shape[1], penalty)
            error += (y[i] - columns[i] @ np.linalg.solve(gram, columns[others].T @ y[others])) ** 2
    return error


def gcv_error(x, z, y, penalty):
    columns = np.hstack([z, x])
    hat = columns @ np.linalg.solve(_penalized_gram(columns, z.shape[1], penalty), columns.T)
    return np.sum((y - hat @ y) ** 2, axis=0) / (len(y) - np.trace(hat)) ** 2


def own_part(x, j):
    """The part of column j that the other columns miss."""
    return residual(x[:, j], np.delete(x, j, axis=1))


def random_frame(rng, columns, count):
    """Uniformly random orthonormal vectors, orthogonal to `columns`."""
    frame = rng.standard_normal((len(columns), count))
    for m in range(count):
        frame[:, m] = residual(frame[:, m], np.hstack([columns, frame[:, :m]]))
        frame[:, m] /= np.linalg.norm(frame[:, m])
    return frame


def direction_at(rng, columns, y, coordinate):
    """A unit vector orthogonal to `columns`, at this cosine with what they leave of y."""
    along = residual(y, columns)
    across = random_frame(rng, np.column_stack([columns, along]), 1)[:, 0]
    return coordinate * along / np.linalg.norm(along) + (1 - coordinate**2) ** 0.5 * across


def knockoff_coefficient(x, y, penalty, j, direction):
    """Replace column j by its knockoff (s_j = sigma_j^2) along a unit vector, and refit."""
    own, swapped = own_part(x, j), x.copy()
    swapped[:, j] += np.linalg.norm(own) * direction - own
    return ridge(swapped, y, penalty)[j]


def resample_y(rng, x, z, y, j, count):
    """Draws (n x count) that keep y's norm and its products with every column but j."""
    others = np.hstack([z, np.delete(x, j, axis=1)])
    left, room = residual(y, others), linalg.null_space(others.T)
    points = rng.standard_normal((room.shape[1], count))
    return (y - left)[:, None] + room @ points / linalg.norm(points, axis=0) * linalg.norm(left)


def signed_max(coefficient, knockoff):
    return abs(coefficient) if abs(coefficient) >= abs(knockoff) else -abs(knockoff)


def w_statistics(rng, x, z, y, penalty):
    """W (count x p) for each column of y, from knockoff columns of its own."""
    room, coefficients = linalg.null_space(np.hstack([z, x]).T), ridge(x, y, penalty)
    w = np.empty(coefficients.T.shape)
    for j in range(x.shape[1]):
        own = own_part(x, j)
        for k in range(y.shape[1]):
            direction, swapped = room @ rng.standard_normal(room.shape[1]), x.copy()
            swapped[:, j] += direction * (own @ own / (direction @ direction)) ** 0.5 - own
            w[k, j] = signed_max(coefficients[j, k], ridge(swapped, y[:, k], penalty)[j])
    return w


def threshold(w, level, offset):
    for t in sorted({abs(value) for value in w if value != 0}):
        negatives, positives = sum(v <= -t for v in w), sum(v >= t for v in w)
        if Fraction(int(offset + negatives), int(max(1, positives))) <= level:
            return t
    return np.inf


def basic_e_values(w, alpha):
    t = threshold(w, alpha, 1)
    return [len(w) * (value >= t) / (1 + sum(v <= -t for v in w)) for value in w]


def multibit_p_value(size, knockoff_sizes):
    return Fraction(1 + int(sum(k >= size for k in knockoff_sizes)), 1 + len(knockoff_sizes))


def seqstep(largest, p_values, gamma, alpha, offset):
    """The variables selected, and the count of p-values above gamma from the cut on."""
    order = sorted(range(len(largest)), key=lambda j: largest[j])
    for k in range(len(order)):
        wins = {j for j in order[k:] if p_values[j] <= gamma}
        losses = len(order) - k - len(wins)
        if Fraction(offset + losses, max(1, len(wins))) <= (1 - gamma) / gamma * alpha:
            return wins, losses
    return set(), 0


def benjamini_hochberg(p_values, alpha):
    order = sorted(range(len(p_values)), key=lambda j: p_values[j])
    ranks = [k for k, j in enumerate(order, 1) if p_values[j] <= alpha * k / len(order)]
    return set(order[: max(ranks, default=0)])


def e_benjamini_hochberg(e_values, alpha):
    order = sorted(range(len(e_values)), key=lambda j: -e_values[j])
    ranks = [k for k, j in enumerate(order, 1) if k * e_values[j] >= len(order) / alpha]
    return set(order[: max(ranks, default=0)])


def candidates(w, ols_p_values, alpha, offset):
    """The paper's set of variables worth calibrating."""
    promising = {
        j for j in benjamini_hochberg(ols_p_values, 4 * alpha) if ols_p_values[j] <= alpha / 2
    }
    order_statistic = [0, *sorted(abs(value) for value in w)][len(w) - len(promising)]
    cut = min(order_statistic, threshold(w, alpha, offset))
    return promising | {j for j in range(len(w)) if abs(w[j]) >= cut}


def phi_terms(w, j, t, level, offset):
    """The two terms inside the expectation of phi_j(t), for one resampled W."""
    cut = threshold(w, level, offset)
    negatives = sum(value <= -cut for value in w)
    return (t * w[j] >= cut) / max(1, offset + negatives), (w[j] <= -cut) / max(1, negatives)


def independent_columns(x, z):
    """The columns that raise the rank, taken in order."""
    kept = []
    for j in range(x.shape[1]):
        if np.linalg.matrix_rank(np.hstack([z, x[:, [*kept, j]]])) > z.shape[1] + len(kept):
            kept.append(j)
    return kept


def prune(x, cut):
    """For each column with r^2 above the cut with an earlier kept one: the nearest of those."""
    r2, kept, pruned = (x.T @ x) ** 2, [], {}
    for j in range(x.shape[1]):
        if any(r2[j, k] > cut for k in kept):
            pruned[j] = max(kept, key=lambda k, j=j: r2[j, k])
        else:
            kept.append(j)
    return pruned


def is_rare(column, min_count):
    observed = [value for value in column if not np.isnan(value)]
    return len(observed) - max(map(observed.count, observed), default=0) < min_count
