"""Ordinary least squares: ``y = X beta + e``."""

from collections.abc import Sequence

from ._model import Fit, Model, Rows
from ._regression import Regression
from ._sample import Sample


def fit(sample: Sample, lagged: Sequence[int]) -> Fit:
    """Fit by least squares, with the unbiased estimate of the error variance."""
    regression = Regression(sample, sample.span(1 if len(lagged) else 0), lagged)
    gram, on_dummies = regression.products(sample.response)
    inverse, jacobian = regression.invert(gram), regression.jacobian
    theta = inverse @ gram[:-1, -1]
    squares = max(float(gram[-1, -1] - theta @ gram[:-1, -1]), 0.0)
    sig2 = squares / (sample.n - regression.k - sample.design.n_dummies)
    effects = on_dummies[:, -1] - on_dummies[:, :-1] @ theta
    return Fit(
        regression.betas(theta),
        sig2 * jacobian @ inverse @ jacobian.T,
        sig2 * sample.design.scale**2,
        regression.logll(squares),
        Rows(regression.lagged_x()),
        regression.absorbed(effects, -on_dummies[:, :-1], jacobian),
    )


OLS = Model("ols", "ordinary least squares", fit)
