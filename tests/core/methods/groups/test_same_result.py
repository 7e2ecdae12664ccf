"""What must not change the result, on allele counts with their many exact ties."""

import numpy as np
import pytest

import oatk_cli
from tests.core.methods.groups.problems import respond, select, unit_norm

pytestmark = pytest.mark.filterwarnings("ignore::oatk_cli.OatkWarning")
NUMBERS = ("w", "p_value", "locus_p_value", "probability", "lead")


def study(seed, n=120, p=60):
    """Each variant is the last one but for a few haplotypes, and sometimes for none."""
    rng = np.random.default_rng(seed)
    haplotypes = rng.random((p, 2, n)) < 0.4
    for j in range(1, p):
        changes = rng.random((2, n)) < rng.choice([0, 0.01, 0.05, 0.6])
        haplotypes[j] = np.where(changes, haplotypes[j], haplotypes[j - 1])
    x = haplotypes.sum(axis=1).T.astype(float)
    return rng, x, respond(rng, unit_norm(x), {5: 10, 25: -6, 45: 5})


def assert_same(first, second):
    assert first.selected.any()
    assert first.group.tolist() == second.group.tolist()
    for name in NUMBERS:
        np.testing.assert_allclose(getattr(first, name), getattr(second, name), 1e-5, 1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_the_counted_allele_and_the_units_of_y(seed):
    rng, x, y = study(seed)
    flipped = np.where(rng.random(x.shape[1]) < 0.5, 2 - x, x)
    first = oatk_cli.select(x, y, method="groups")
    assert_same(first, oatk_cli.select(flipped, 3 - 1e4 * y, method="groups"))


@pytest.mark.parametrize("options", [{"seed": 7}, {"threads": 2}, {"max_memory": "1G"}])
def test_the_seed_and_the_resources(options):
    _, x, y = study(4)
    first = oatk_cli.select(x, y, method="groups", threads=1)
    assert_same(first, oatk_cli.select(x, y, method="groups", **options))


@pytest.mark.parametrize(("seed", "n"), [(5, 120), (6, 120), (7, 50)])
def test_holding_the_gram_matrix_or_the_data(seed, n):
    _, x, y = study(seed, n)
    first, second = (select(unit_norm(x), y, as_data=as_data) for as_data in (False, True))
    assert first.selected.any()
    assert first.groups.tolist() == second.groups.tolist()
    np.testing.assert_allclose(first.w, second.w, 1e-5, 1e-9)
    for name in NUMBERS[1:]:
        np.testing.assert_allclose(first.columns[name], second.columns[name], 1e-5, 1e-9)
