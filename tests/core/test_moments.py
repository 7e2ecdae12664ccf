import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from oatk_cli.core.passes.decomposition import decompose
from oatk_cli.core.passes.moments import gather_moments
from oatk_cli.core.passes.nuisance import make_nuisance
from oatk_cli.core.passes.responses import fit_responses, project_responses
from oatk_cli.core.passes.rows import ArrayRows
from oatk_cli.core.statuses import Status
from tests import literal
from tests.core.problems import Problem, make_problem

ROW = np.arange(60)
MASKS = [ROW >= 0, ROW >= 4, ROW % 7 != 0, ROW % 3 == 0]  # the last is too small to downdate


class StretchedRows(ArrayRows):
    """Each block is a stretch of its own, as when workers share a pass."""

    def scan(self, visit):
        return (visit(iter([block])) for block in self.blocks())


def fits_of(rows, problem, masks):
    samples = [make_nuisance(mask, problem.covariates) for mask in masks]
    responses = [project_responses(s, problem.raw_y[s.mask, None]) for s in samples]
    moments = gather_moments(rows, samples, [y.values for y in responses])
    for sample, y, sums in zip(samples, responses, moments, strict=True):
        x = decompose(rows, sample, y, sums)
        yield fit_responses(x.design, x.rows, y, "loocv", x.cross)[0], x.statuses


def assert_is_literal(found, x, problem, mask):
    fit, _ = found
    alone = Problem(x[mask], problem.raw_y[mask], problem.covariates[mask])
    assert_allclose(fit.design.gram, alone.x.T @ alone.x, rtol=0, atol=1e-11)
    assert fit.penalty == pytest.approx(alone.fit().penalty)
    assert_allclose(fit.ridge.value, literal.ridge(alone.x, alone.y, fit.penalty), atol=1e-9)


@pytest.mark.parametrize("kind", [ArrayRows, StretchedRows])
@pytest.mark.parametrize("block_rows", [3, 60])
def test_one_pass_serves_samples_with_different_rows(kind, block_rows):
    problem = make_problem(1, n=60)
    for mask, fit in zip(
        MASKS, fits_of(kind(problem.raw_x, block_rows), problem, MASKS), strict=True
    ):
        assert_is_literal(fit, problem.raw_x, problem, mask)


@pytest.mark.parametrize("outlier", [1e2, 1e5, 1e12, 1e200])
def test_a_downdate_survives_outliers_in_the_rows_left_out(outlier):
    problem, masks = make_problem(2, n=60), MASKS[1:3]
    x = problem.raw_x.copy()
    x[0, 2] = outlier
    for mask, fit in zip(masks, fits_of(ArrayRows(x, 16), problem, masks), strict=True):
        assert_is_literal(fit, x, problem, mask)


def test_a_column_is_constant_only_for_the_sample_that_misses_its_carriers():
    problem = make_problem(3, n=60)
    x = np.column_stack([problem.raw_x, ROW < 4])
    with_carriers, without = fits_of(ArrayRows(x, 16), problem, MASKS[:2])
    assert_is_literal(with_carriers, x, problem, MASKS[0])
    assert_array_equal(without[1].status, [Status.TESTED] * 8 + [Status.CONSTANT])
    assert_is_literal(without, problem.raw_x, problem, MASKS[1])
