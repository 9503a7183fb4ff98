"""What a fitted model says of y."""

from typing import Any

import geopandas as gpd
import pandas as pd

from . import _predict
from ._estimate import Estimate


class Predictions:
    """The methods of a result that evaluate its equation."""

    _estimate: Estimate

    def predict(
        self, new_points: gpd.GeoDataFrame, x: Any = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Predict y for new rows, from their regressors and their neighbours.

        Parameters
        ----------
        new_points : geopandas.GeoDataFrame
            Rows with the columns that the formula or ``name_x`` names. One without a
            point needs its region, over which its prediction is averaged; a plain
            DataFrame has no points. Only the fitted rows count as their neighbours.
        x : array of shape (m, k), optional
            The regressors, if they are not columns of ``new_points``.
        alpha : float, default 0.05
            One less the level of the intervals.

        Returns
        -------
        pandas.DataFrame
            ``prediction``, ``std_err``, ``lower`` and ``upper``, on the scale of the
            model's y. They allow for the error term, the estimates and the locations.

        Examples
        --------
        >>> sales = pc.datasets.athens()
        >>> model = pc.fit("np.log(price) ~ np.log(size)", sales[:900], bandwidth=400)
        >>> model.predict(sales[900:]).shape
        (100, 4)
        """
        return _predict.predict(self._estimate, new_points, x, alpha)
