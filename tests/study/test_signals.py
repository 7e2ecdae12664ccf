import numpy as np
import pytest

from oatk_cli.core.errors import UsageError
from oatk_cli.study.simulate.scenario import SignalSpec
from oatk_cli.study.simulate.signals import ResponseGenerator, draw_coefficients

N = 20_000
X = np.random.default_rng(0).standard_normal((N, 6)) * [1, 10, 0.1, 1, 1, 0] + [0, 5, 1, -3, 0, 7]
CENTRED = X - X.mean(axis=0)


def draw(*spec, seed=1, **named):
    return ResponseGenerator(X).draw(np.random.default_rng(seed), SignalSpec(*spec, **named))


@pytest.mark.parametrize(("centred", "columns"), [(True, CENTRED), (False, X)])
def test_amplitude_is_the_coefficient_on_a_unit_norm_column(centred, columns):
    y, effects = draw(5, 300.0, centred=centred)
    np.testing.assert_allclose(np.abs(effects) * np.linalg.norm(columns, axis=0), [300] * 5 + [0])
    assert abs((y - X @ effects).var() - 1) < 4 * (2 / N) ** 0.5


def test_places_and_signs_are_uniform():
    rng, draws = np.random.default_rng(0), 2000
    drawn = np.array([draw_coefficients(rng, 8, 2, 3.0) for _ in range(draws)])
    assert (np.count_nonzero(drawn, axis=1) == 2).all()
    for value in (-3, 3):
        assert np.abs((drawn == value).mean(axis=0) - 1 / 8).max() < 4 * (7 / 64 / draws) ** 0.5


def test_a_constant_column_cannot_hold_a_signal():
    with pytest.raises(UsageError, match="only 5 variables vary"):
        draw(6, 4.0)


def test_t3_noise_is_scaled_to_unit_variance():
    # Its sample variance does not settle, so compare a quantile: 3.182 is t's at 0.975.
    beyond = np.abs(draw(0, 0.0, "t3")[0]) > 3.182 / 3**0.5
    assert abs(beyond.mean() - 0.05) < 4 * (0.05 * 0.95 / N) ** 0.5


@pytest.mark.parametrize("seed", range(3))
def test_the_spread_of_heteroscedastic_noise_follows_a_null_variable(seed):
    y, effects = draw(4, 4.0, "heteroscedastic", seed=seed)
    squares = np.square(y - CENTRED @ effects)
    drives = np.corrcoef(squares, X[:, :5], rowvar=False)[0, 1:] > 4 / N**0.5
    assert (drives == (effects[:5] == 0)).all()
    assert abs(squares.mean() - 1) < 4 * squares.std() / N**0.5


def test_cases_are_the_top_share_of_the_gaussian_response():
    liability, cases = draw(2, 50.0)[0], draw(2, 50.0, "binary", 0.2)[0]
    assert (cases == (liability > np.quantile(liability, 0.8))).all()
