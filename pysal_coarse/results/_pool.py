"""Pooling spreg's models over draws of the weights."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Floats, Ints
from ..problem._draws import Draws
from . import _rubin
from ._coefficients import Coefficients
from ._impacts import KINDS
from ._render import Table
from ._result import Result
from ._spreg_impacts import PooledImpacts, obstacle
from ._spreg_tests import read_tests, tabulate_tests

_UNKNOWN_WEIGHTS = (
    "They need the W of each draw. Use Imputation.apply, and let the function fit all rows with "
    "the w that it is given, unchanged."
)


def _with_variance(model: Any, names: list[str], count: int) -> Ints:
    """Return the positions in ``betas`` that the ``count`` rows of ``vm`` stand for.

    spreg's first moment estimators give lambda no variance. With an equation for each
    regime, there is a lambda after each regime's coefficients.
    """
    others = np.flatnonzero([not name.endswith("lambda") for name in names])
    if count >= len(names):
        return np.arange(len(names))
    if others.size == count:
        return others
    if count == len(names) - 1:
        return np.arange(count)
    raise ValueError(
        f"The {type(model).__name__} model has {len(names)} coefficients but {count} "
        "variances, and it is unclear which belong together."
    )


def read_model(model: Any) -> tuple[list[str], Floats, Floats]:
    """Return the names, estimates and covariance of a fitted model in spreg's idiom.

    Where the model gives no variance for a coefficient, it is NaN here.
    """
    if not all(hasattr(model, name) for name in ("betas", "vm")):
        raise TypeError(
            f"Expected a fitted pysal_coarse or spreg model, not {type(model).__name__}."
        )
    betas, vm = np.asarray(model.betas, dtype=float).ravel(), np.asarray(model.vm, dtype=float)
    names = [str(name) for name in getattr(model, "name_z", None) or getattr(model, "name_x", [])]
    if len(names) != betas.size:
        raise ValueError(
            f"The {type(model).__name__} model has {betas.size} coefficients but "
            f"{len(names)} names. Use one of spreg's user classes, such as OLS or ML_Lag."
        )
    cov, known = np.full((betas.size, betas.size), np.nan), _with_variance(model, names, len(vm))
    cov[np.ix_(known, known)] = vm[: known.size, : known.size]
    return names, betas, cov


def residual_df(model: Any) -> float:
    """Return the degrees of freedom of a model's t tests; infinity for z tests."""
    if isinstance(model, Result):
        return model._estimate.df_residual
    return model.n - np.size(model.betas) if hasattr(model, "t_stat") else np.inf


class Pooled(Coefficients):
    """Fits over several draws of the weights, from :func:`pool` or :meth:`Imputation.apply`.

    Attributes
    ----------
    betas, std_err, vm, z_stat, output, name_x, name_y, n, k
        As in spreg.
    r2, pr2 : float
        The mean over the draws, of whichever the models have.
    location_share : pandas.Series
        The share of each coefficient's variance that is due to the draws.

    Examples
    --------
    >>> sales = pc.coarsen(pc.datasets.athens(), share=0.4, seed=0)
    >>> w = pc.CoarseW(sales, "department", bandwidth=400, seed=0)
    >>> y, x = np.log(sales["price"]), sales[["size"]]
    >>> fits = [pc.NCM(y, x, pc.KernelW(w.resample(s).geometry, 400)) for s in range(2)]
    >>> isinstance(pc.pool(fits), pc.Pooled)
    True
    """

    def __init__(self, models: Iterable[Any]) -> None:
        models = list(models)
        if len(models) < 2:
            raise ValueError(
                f"Pooling needs at least 2 models, not {len(models)}. Fit one for each draw."
            )
        self._pool(models, {}, (), None)

    @classmethod
    def _of(
        cls,
        models: list[Any],
        renamed: Mapping[str, str | None],
        notes: Sequence[str],
        draws: Draws | None,
    ) -> "Pooled":
        """Pool one model or more, under other names. A coefficient renamed None is left out.

        ``draws`` holds the models' weights, if they are known.
        """
        pooled = cls.__new__(cls)
        pooled._pool(models, renamed, notes, draws)
        return pooled

    def _pool(
        self,
        models: list[Any],
        renamed: Mapping[str, str | None],
        notes: Sequence[str],
        draws: Draws | None,
    ) -> None:
        names, betas, covs = zip(*map(read_model, models), strict=True)
        kinds = {
            (type(model), model.n, tuple(own)) for model, own in zip(models, names, strict=True)
        }
        if len(kinds) > 1:
            raise ValueError(
                "The models differ in their kind, rows or coefficients. Fit the same "
                "model to each draw of the weights."
            )
        first, labels = models[0], [renamed.get(name, name) for name in names[0]]
        kept = np.flatnonzero([label is not None for label in labels])
        self._tests, self._tests_by_draw = tabulate_tests(
            [read_tests(*each, renamed) for each in zip(models, names, betas, covs, strict=True)]
        )
        estimates = np.array(betas)[:, kept]
        variances = np.array([cov[np.ix_(kept, kept)] for cov in covs])
        mean, within, between = _rubin.combine(estimates, list(variances))
        shown = [label for label in labels if label is not None]
        super().__init__(shown, mean, within + between, between, len(models), residual_df(first))
        self.n, self.notes = first.n, list(notes)
        self.name_y = renamed.get(str(first.name_y)) or first.name_y
        self._df_residual, self._link = residual_df(first), getattr(first, "_link", "identity")
        self._effects: list[str] = []
        self._obstacle = obstacle(shown, self.name_y, estimates)
        self._impacts: PooledImpacts | None = None
        if draws is not None and self._obstacle is None and self._link == "identity":
            self._impacts = PooledImpacts(shown, self.name_y, estimates, variances, draws)
        self._has_spillovers = self._impacts is not None and self._impacts.has_spillovers
        self.robust = getattr(first, "robust", None)
        if isinstance(first, Result):
            self.robust = "white" if first._estimate.design.vcov.kind == "hetero" else None
        for name in ("r2", "pr2"):
            if np.size(getattr(first, name, ())) == 1:
                setattr(self, name, float(np.mean([getattr(model, name) for model in models])))
        self._label = f"Pooled {type(first).__name__}"
        how = f"{len(models)} fits, by Rubin's rules" if len(models) > 1 else "one fit"
        self.title = f"{self._label}: {how}"
        if np.size(getattr(first, "rho", [])) == 1:
            self.rho = float(np.mean([model.rho for model in models]))
        if "lambda" in shown:
            self.lam = float(mean[shown.index("lambda")])

    def impacts(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return LeSage and Pace's impacts, as :meth:`Result.impacts` does.

        They are computed at each draw of :meth:`Imputation.apply`, and pooled by Rubin's rules.

        Examples
        --------
        >>> import spreg
        >>> places = pc.impute("price ~ size", pc.datasets.athens(), k=8)
        >>> places.apply(spreg.GM_Lag).impacts().index.tolist()
        ['size']
        """
        if self._impacts is None:
            raise ValueError(f"There are no impacts. {self._obstacle or _UNKNOWN_WEIGHTS}")
        return self._impacts.table(alpha, self._df_residual)

    def diagnostics(self, by_draw: bool = False) -> pd.DataFrame:
        """Return the tests that spreg made, such as Chow's and Anselin and Kelejian's.

        Parameters
        ----------
        by_draw : bool, default False
            List each draw's own tests.

        Returns
        -------
        pandas.DataFrame
            The ``statistic`` on the scale of a chi-square, its ``df`` and ``p_value``, the
            ``mean_statistic`` over the draws, and the ``rule`` that pooled it: "D1" for Wald
            tests, "D2" for other chi-squares, and "Rubin" for a z. Where it is "none", only
            ``by_draw`` has the p-values.

        Examples
        --------
        >>> import spreg
        >>> places = pc.impute("price ~ size", pc.datasets.athens(), k=8)
        >>> places.apply(spreg.GM_Lag).diagnostics().index.tolist()
        ['anselin_kelejian']
        """
        return (self._tests_by_draw if by_draw else self._tests).copy()

    def _tables(self) -> list[Table]:
        frames = {self.title: self.tidy().assign(location_share=self.location_share.to_numpy())}
        if self._has_spillovers:
            columns = [name for kind in KINDS for name in (kind, f"{kind}_std_err")]
            frames["Impacts"] = self.impacts()[columns]
        if len(self._tests):
            frames["Diagnostics"] = self._tests.assign(df=self._tests["df"].map("{:g}".format))
            unpooled = self._tests.index[self._tests["rule"] == "none"]
            for name in unpooled:
                frames[f"{name}, by draw"] = self._tests_by_draw.loc[name].drop(columns="df")
        *others, last = frames.items()
        return [*(Table.of(*each) for each in others), Table.of(*last, self.notes)]


def pool(models: Iterable[Any]) -> Pooled:
    """Combine, by Rubin's rules, spreg models fitted over ``model.weights_draws()``.

    :meth:`Imputation.apply` does the fitting too.

    Parameters
    ----------
    models : iterable of fitted spreg models
        The same model, fitted with each draw of the weights.

    Returns
    -------
    Pooled

    Examples
    --------
    >>> import spreg
    >>> data, regions = pc.study.scenario("A").simulate(seed=0)
    >>> model = pc.fit("y ~ x1 + x2", data, region="region", regions=regions, bandwidth=0.5, seed=0)
    >>> y, x = data[["y"]].to_numpy(), data[["x1", "x2"]].to_numpy()
    >>> fits = [spreg.GM_Lag(y, x, w=w) for w in model.weights_draws()]
    GM_Lag...
    >>> pc.pool(fits).betas.shape
    (4, 1)
    """
    return Pooled(models)
