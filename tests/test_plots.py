import numpy as np
import pytest
import shapely
from matplotlib import pyplot

import pysal_coarse as pc
from pysal_coarse.plot._sites import site_weights

from . import dense


def test_every_plot_draws_on_the_given_axes(models, data, regions):
    model, place = models["cmi"], {"region": "region", "regions": regions}
    check = pc.holdout("y ~ x1", data, bandwidth=0.5, methods=["cip"], n_masks=2, seed=0, **place)
    calls = [
        (pc.plot.data, model),
        (pc.plot.intensity, model),
        (
            pc.plot.intensity,
            pc.CoarseW(data, bandwidth=0.5, intensity=regions.representative_point(), **place),
        ),
        (pc.plot.location, model, data.geometry.isna().idxmax()),
        (pc.plot.coefficients, models, "x1"),
        (pc.plot.impacts, models),
        *((pc.plot.convergence, models[method]) for method in ("cmi", "fullml", "dme")),
        (pc.plot.bandwidth, pc.bandwidth_profile("y ~ x1", data, [0.3, 0.5]), "rho"),
        (pc.plot.holdout, check),
        (pc.plot.study, pc.study.replicate("A", ["cip"], 2)),
    ]
    for plot, *arguments in calls:
        figure, ax = pyplot.subplots()
        assert plot(*arguments, ax=ax) is ax
        figure.canvas.draw()
        assert ax.has_data()
        assert "" not in (ax.get_xlabel(), ax.get_ylabel())
        pyplot.close(figure)


def test_coefficient_plot_shows_the_estimates(models):
    ax = pc.plot.coefficients(models)
    assert [label.get_text() for label in ax.get_yticklabels()] == list(models)
    assert ax.lines[0].get_xdata().tolist() == [model.rho for model in models.values()]
    with pytest.raises(ValueError, match="no variable 'size'"):
        pc.plot.coefficients(models, "size")


def test_site_weights_follow_the_lag_models_errors(models, data, rng):
    model, row, sites = (models["cip"], data.geometry.isna().idxmax(), rng.uniform(2, 6, (6, 2)))
    xy, y, scores = (
        shapely.get_coordinates(model.weights_draws()[0].geometry),
        data["y"].to_numpy(),
        [],
    )
    for site in sites:
        xy[row] = site
        lag = y.mean() + dense.weights(xy, 0.5) @ (y - y.mean())
        scores.append(
            -np.sum((y - np.column_stack([model.x, lag]) @ model.betas.ravel()) ** 2)
            / (2 * model.sig2)
        )
    wanted = np.exp(scores - np.max(scores))
    assert site_weights(model._estimate, row, sites) == pytest.approx(
        wanted / wanted.sum(), abs=1e-4
    )
