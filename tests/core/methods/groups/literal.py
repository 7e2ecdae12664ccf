"""`groups` as docs/groups-method.md states it, on the rows of X and y, with no shortcut.

It takes the tree, the noise and the stepwise model from the fit. Those have tests of their own.
"""

import numpy as np
from scipy.linalg import orth
from sklearn.linear_model import LassoLars


def lasso(x, y, penalty):
    return LassoLars(penalty / len(x), fit_intercept=False).fit(x, y).coef_


def residual(x, columns, vectors):
    basis = orth(x[:, list(columns)]) if len(columns) else x[:, :0]
    return vectors - basis @ (basis.T @ vectors)


class NodeTest:
    """A node's statistic, and those of knockoffs that rotate real residuals."""

    def __init__(self, x, y, fit, node):
        self.x, self.y, self.fit, self.members = x, y, fit, node.members
        outside = np.setdiff1d(np.arange(x.shape[1]), node.members)
        penalty, full = fit.penalty, len(fit.lasso.active)
        coefficients = lasso(x[:, outside], y, penalty)
        if np.sum(np.abs(coefficients) > 1e-10) > max(0.6 * (len(y) - 1), 2 * full):
            while np.sum(np.abs(coefficients) > 1e-10) > max((len(y) - 1) / 4, full):
                penalty *= 2
                coefficients = lasso(x[:, outside], y, penalty)
        self.lasso_fit = x[:, outside] @ coefficients
        chosen = np.intersect1d(fit.stepwise.chosen, outside)
        self.active = np.union1d(outside[np.abs(coefficients) > 1e-10], chosen)
        self.given = np.union1d(self.active, node.neighbours)
        scores = self.scores(y[:, None])[:, 0]
        self.statistic, self.head = scores.max(), node.members[scores.argmax()]

    def scores(self, responses):
        """Members by responses. A rotation leaves the lasso on the active columns as it is."""
        members = self.x[:, self.members]
        e = (responses - self.lasso_fit[:, None] + residual(self.x, self.active, responses)) / 2
        variance = np.square(residual(self.x, self.active, members)).sum(axis=0) + 0.02
        unit = np.sqrt(variance * self.fit.noise)
        return (np.abs(members.T @ e) - self.fit.penalty) / unit[:, None]

    def knockoffs(self, rng, draws):
        """T* for rotations of the residual, and for fresh noise of an uncertain size."""
        x, y = self.x, self.y
        left = residual(x, self.given, y)
        noise = rng.standard_normal((len(y), draws))
        noise = residual(x, self.given, noise - noise.mean(axis=0))
        rotated = noise * (np.linalg.norm(left) / np.linalg.norm(noise, axis=0))
        rest = np.linalg.norm(residual(x, [*self.given, self.head], y))
        fresh = noise * (rest / np.sqrt(rng.chisquare(len(y) - 2 - len(self.given), draws)))
        return [self.scores((y - left)[:, None] + e).max(axis=0) for e in (rotated, fresh)]


def selected_at(t, gamma, fit, test_of):
    """V(t) before narrowing, the selected nodes, and the passing top nodes.

    `test_of(node)` gives its statistic, head, p-value, and null tail as a function of t.
    """
    counted, offsets, selected = [], [0.0], []
    active = {*fit.lasso.active, *fit.stepwise.chosen}

    def passes(node):
        statistic, _, p_value, _ = test_of(node)
        return statistic >= t - 1e-6 and p_value <= gamma

    def visit(node):
        _, head, _, tail = test_of(node)
        f = min(tail(t), gamma)
        if not passes(node):
            counted.append(f / (1 - f))
            return
        children = node.children if active & set(node.members) else ()
        if not any(map(passes, children)):
            selected.append(node)
            offsets.append(f)
            children = [child for child in children if head not in child.members]
        for child in children:
            visit(child)

    for top in fit.tree.top_nodes:
        visit(top)
    return sum(counted) + max(offsets), selected, list(filter(passes, fit.tree.top_nodes))


def gains(x, y, given, members):
    """The fall in the residual sum of squares from adding each member to the given columns."""
    rss = np.square(residual(x, given, y)).sum()
    return np.array([rss - np.square(residual(x, {*given, j}, y)).sum() for j in members])


def narrowed(members, z2, alpha):
    """The members that are kept, and the weight that is dropped."""
    order = np.argsort(-z2)
    weights = np.exp((z2[order] - z2.max()) / 2)
    held = {size: weights[:size].sum() / weights.sum() for size in range(1, len(members) + 1)}
    allowed = [size for size in held if held[size] >= 1 - 0.9 * alpha]
    size = max(allowed, key=lambda size: held[size] * (0.3 / alpha + 1 / size))
    return set(members[order[:size]]), 1 - held[size]


def groups_of(x, y, fit, selected, passing_tops, alpha):
    """Each reported group's members and dropped weight."""
    chosen, p = set(fit.stepwise.chosen), x.shape[1]
    inflation = gains(x, y, chosen, set(range(p)) - chosen).mean() / fit.noise
    noise = fit.noise * max(inflation - 0.1, 1) ** 4
    groups = []
    for top in passing_tops:
        for j in sorted(chosen & set(top.members)):
            if gains(x, y, chosen - {j}, [j])[0] / noise >= 2 * np.log(p) + 8:
                z2 = gains(x, y, chosen - {j}, top.members) / noise
                members, dropped = narrowed(top.members, z2, alpha)
                others = {i for i in fit.lasso.active if (x[:, i] @ x[:, j]) ** 2 < 0.5} - members
                if gains(x, y, (others | chosen) - {j}, [j])[0] < 8 * fit.noise:
                    continue
                for other in [each for each in groups if each[0] & members]:
                    groups.remove(other)
                    members, dropped = members | other[0], min(dropped, other[1])
                groups.append((members, dropped))
    taken = {j for members, _ in groups for j in members}
    for node in selected:
        if not taken & set(node.members):
            z2 = gains(x, y, set(fit.lasso.active) - set(node.members), node.members) / noise
            inside = np.intersect1d(fit.lasso.active, node.members)
            is_one_signal = (np.square(x[:, node.members[z2.argmax()]] @ x[:, inside]) >= 0.3).all()
            whole = (set(node.members), 0)
            groups.append(narrowed(node.members, z2, alpha) if is_one_signal else whole)
    return groups


def select(x, y, fit, test_of, candidates, alpha):
    """The least of the candidate thresholds with V <= alpha K, and the groups there."""
    for t in sorted(candidates):
        false, selected, passing_tops = selected_at(t, alpha / 2, fit, test_of)
        groups = groups_of(x, y, fit, selected, passing_tops, alpha)
        if groups and false + sum(dropped for _, dropped in groups) <= alpha * len(groups):
            return t, sorted(sorted(members) for members, _ in groups)
    return None, []
