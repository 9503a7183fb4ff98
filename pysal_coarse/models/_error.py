"""The spatial error model: ``y = X beta + u`` with ``u = lambda Wu + e``."""

import functools
from collections.abc import Sequence

import numpy as np
from scipy import linalg

from .._typing import Floats
from . import _score
from ._filtered import Filtered, at
from ._model import Fit, Model, Rows
from ._projection import Projection
from ._regression import Products, Regression, bordered, gaussian
from ._sample import Sample


def _gaussian(n: int, terms: Floats, lam: float) -> float:
    """Return the log-likelihood less the log-determinant; y is the last column."""
    gram = at(terms, lam)
    factor, failed = linalg.lapack.dpotrf(gram)
    if not failed:
        return gaussian(n, factor[-1, -1] ** 2)
    theta = np.linalg.lstsq(gram[:-1, :-1], gram[:-1, -1])[0]
    return gaussian(n, gram[-1, -1] - theta @ gram[:-1, -1])


class _ErrorProfile:
    """The model at any lambda, with the other parameters at their best."""

    def __init__(self, sample: Sample, lagged: Sequence[int]) -> None:
        self.sample = sample
        self.regression = Regression(sample, sample.span(2 if len(lagged) else 1), lagged)
        self.regression.invert(self.regression.own_products.gram)  # refuses collinear lags
        self.filtered = Filtered(self.regression)

    def projection(self, lam: float) -> Projection:
        """Return least squares on the filtered regressors."""
        return Projection(self.regression, self.filtered.products(lam), lam)

    def least_squares(self, products: Products) -> tuple[Floats, Floats, Floats]:
        """Return theta, the fixed effects, and the unfiltered residuals."""
        theta = np.linalg.solve(products.gram[:-1, :-1], products.gram[:-1, -1])
        combination = np.append(-theta, 1.0)
        effects = products.on_dummies @ combination
        return theta, effects, self.regression.errors(theta, effects)

    def residuals(self, lam: float) -> _score.Residuals:
        """Return what the estimating equation needs."""
        products = self.filtered.products(lam)
        left = self.least_squares(products)[2][:, None]
        lag = self.sample.matrix.lag(left)
        return _score.Residuals(Projection(self.regression, products, lam), left - lam * lag, lag)

    def solve(self) -> _score.Root:
        """Estimate lambda."""
        sample, design = self.sample, self.sample.design
        if design.effects is None and sample.is_plain:
            objective = functools.partial(_gaussian, sample.n, self.filtered.terms)
            return _score.Root(*sample.determinant.maximise(sample.matrix, objective))
        projection, left, lag = self.residuals(0.0)
        terms = np.array([left.T @ left, 2 * left.T @ lag, lag.T @ lag])
        objective = functools.partial(_gaussian, sample.n, terms)
        return _score.solve(sample, self.residuals, _score.rough_root(projection, objective))


def fit(sample: Sample, lagged: Sequence[int]) -> Fit:
    """Fit by maximum likelihood, or as the design asks. The information is block-diagonal."""
    profile, design, matrix = _ErrorProfile(sample, lagged), sample.design, sample.matrix
    regression, root = profile.regression, profile.solve()
    lam, products = root.rho, profile.filtered.products(root.rho)
    theta, effects, left = profile.least_squares(products)
    lag, projection = matrix.lag(left), Projection(regression, products, lam)
    errors = left - lam * lag
    squares = float(errors @ errors)
    sig2 = squares / regression.divisor

    def columns() -> Floats:
        return np.column_stack([projection.regressors(), np.zeros(sample.n)])

    moments = _score.information(projection, root, errors, lags_y=False)
    inverse = bordered(sig2 * regression.invert(products.gram), 1 / moments.slope)
    cov = _score.sandwich(regression, inverse, moments, errors, columns)
    jacobian = bordered(regression.jacobian, 1 / matrix.radius)
    by_theta = -products.on_dummies * np.append(np.ones(regression.k), 0.0)  # none by lambda
    return Fit(
        np.append(regression.betas(theta), lam / matrix.radius),
        jacobian @ cov @ jacobian.T,
        sig2 * design.scale**2,
        regression.logll(squares, _score.log_det(regression, root, profile.projection)),
        Rows(regression.lagged_x(), matrix.radius * design.scale * lag),
        regression.absorbed(effects, by_theta, jacobian),
        root.spectrum,
    )


ERROR = Model("error", "spatial error", fit, spatial="lambda")
