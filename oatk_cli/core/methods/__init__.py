"""One module per method, and the choice among them."""

import numpy as np

from oatk_cli.core.fit import Fit
from oatk_cli.core.methods.basic import select_basic
from oatk_cli.core.methods.calibrated import select_calibrated
from oatk_cli.core.methods.derandomized import select_derandomized
from oatk_cli.core.methods.exact import select_exact
from oatk_cli.core.methods.multibit import select_multibit
from oatk_cli.core.methods.selection import Selection
from oatk_cli.core.settings import Settings
from oatk_cli.core.statistic import Statistic


def run_method(fit: Fit, settings: Settings, rng: np.random.Generator) -> Selection:
    match settings:
        case Settings(
            method="calibrated", offset=int(offset), mc_samples=int(count), base_alpha=float(base)
        ):
            return select_calibrated(
                fit, rng, alpha=settings.alpha, offset=offset, samples=count, base_alpha=base
            )
        case Settings(method="exact"):
            return select_exact(fit, alpha=settings.alpha, penalty=settings.lambda_)
    return run_uncalibrated(fit.statistic(settings.statistic), settings, rng)


def run_uncalibrated(
    statistic: Statistic, settings: Settings, rng: np.random.Generator
) -> Selection:
    alpha = settings.alpha
    match settings:
        case Settings(method="basic", offset=int(offset)):
            return select_basic(statistic, rng, alpha=alpha, offset=offset)
        case Settings(
            method="derandomized", offset=int(offset), knockoffs=int(repeats), eta=float(eta)
        ):
            return select_derandomized(
                statistic, rng, alpha=alpha, offset=offset, repeats=repeats, eta=eta
            )
        case Settings(method="multi-bit", offset=int(offset)):
            copies, rank = settings.multibit_grid(statistic.df)
            return select_multibit(
                statistic, rng, alpha=alpha, offset=offset, copies=copies, winning_rank=rank
            )
    raise ValueError(f"{settings} did not come from make_settings")
