"""Step 3: a method turns a fit into W and a selection."""

import numpy as np

from oatk_cli.core.correlations import Products
from oatk_cli.core.errors import FitError
from oatk_cli.core.fit import Fit
from oatk_cli.core.methods.selection import Selection
from oatk_cli.core.passes.projection import ResponseRows
from oatk_cli.core.settings import Settings
from oatk_cli.core.statistic import Statistic
from oatk_cli.pipeline.values import Evidence, Failure, Model


def select(model: Model | Failure) -> Evidence | Failure:
    """The evidence of one fit, or why there is none."""
    if isinstance(model, Failure):
        return model
    request, settings = model.request, model.request.settings
    rng = request.stream(settings.method) if settings.definition.is_peer else request.stream()
    data = model.rows if settings.definition.takes == "rows" else model.fit
    try:
        return Evidence(model, run_method(data, settings, rng))
    except FitError as error:
        return Failure(request, error.among(model.statuses.tested), model.statuses)


def run_method(
    data: Fit | Statistic | Products | ResponseRows, settings: Settings, rng: np.random.Generator
) -> Selection:
    """The selection that the settings' method makes, given the kind of data that it takes."""
    method = settings.definition
    if method.takes == "statistic" and isinstance(data, Fit):
        data = data.statistic(settings.statistic)
    options = {name: getattr(settings, name) for name in method.options}
    return method.load()(data, rng, alpha=settings.alpha, **options)
