"""Least squares, perhaps with sample weights: ``y = X beta + e``."""

from collections.abc import Sequence

import numpy as np

from .._typing import Floats
from ._covariance import covariance
from ._model import Fit, Model, Rows
from ._regression import Products, Regression
from ._sample import Sample


def _weighted_products(regression: Regression, weights: Floats) -> Products:
    loadings = np.column_stack([regression.loadings, regression.sample.response])
    columns = regression.span.times(loadings)
    weighted = columns * weights[:, None]
    gram = columns.T @ weighted
    if (effects := regression.design.effects) is None:
        return Products(gram, np.empty((0, len(gram))))
    sums = effects.dummies.T @ weighted
    on_dummies = effects.weighted(weights).solve(sums)
    return Products(gram - sums.T @ on_dummies, on_dummies)


def fit(sample: Sample, lagged: Sequence[int]) -> Fit:
    """Fit by least squares, with the unbiased estimate of the error variance."""
    design = sample.design
    regression = Regression(sample, sample.span(1 if len(lagged) else 0), lagged)
    # With a mean of 1, the error variance does not depend on the weights' unit.
    weights = np.ones(1) if design.weights is None else design.weights / design.weights.mean()
    products = (
        regression.own_products
        if design.weights is None
        else _weighted_products(regression, weights)
    )
    gram, on_dummies = products.gram, products.on_dummies
    inverse, jacobian = regression.invert(gram), regression.jacobian
    theta = inverse @ gram[:-1, -1]
    squares = max(float(gram[-1, -1] - theta @ gram[:-1, -1]), 0.0)
    sig2 = squares / regression.df_residual
    effects = on_dummies[:, -1] - on_dummies[:, :-1] @ theta

    def scores() -> Floats:
        errors = regression.errors(theta, effects)
        return regression.net(products, np.eye(regression.k)) * (weights * errors / sig2)[:, None]

    cov = covariance(design.vcov, sig2 * inverse, scores, design.effects, sample.xy)
    return Fit(
        regression.betas(theta),
        jacobian @ cov @ jacobian.T,
        sig2 * design.scale**2,
        regression.logll(squares, float(np.log(weights).sum()) / 2),
        Rows(regression.lagged_x()),
        regression.absorbed(effects, -on_dummies[:, :-1], jacobian),
    )


OLS = Model("ols", "ordinary least squares", fit)
