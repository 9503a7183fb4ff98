"""Maps of the data, of the intensity, and of where one row may lie."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from .._random import stream
from ..locations._locations import Locations
from ..locations.intensity._given import CandidateIntensity
from ..locations.intensity._kernel import KernelIntensity
from ..results._result import Result
from ..weights._classes import PointW
from ..weights._given import GivenWeights
from ._sites import site_weights
from ._style import BLUE, GREY, RED, axes, plain

_PIXELS = 300
_SITES = 3000


def _locations(source: Any) -> Locations:
    if isinstance(source, Result):
        if isinstance(rule := source._problem.rule, GivenWeights):
            raise rule.refusal("draw a map")
        return source._problem.locations
    if isinstance(source, PointW):
        return source._locations
    raise TypeError(f"Pass a fitted model or a pc.CoarseW, not {type(source).__name__}.")


def _map(ax: Any, locations: Locations, title: str) -> Any:
    unit = locations.plane.unit
    ax.set(xlabel=f"Easting ({unit})", ylabel=f"Northing ({unit})", title=title, aspect="equal")
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.locator_params(nbins=4)
    return ax


def _outline(ax: Any, shapes: Any, colour: str = GREY) -> None:
    gpd.GeoSeries(shapes).plot(ax=ax, facecolor="none", edgecolor=colour, linewidth=0.6)


def data(source: Any, ax: Any = None) -> Any:
    """Map the located points over the regions, shaded by the share coarsened.

    Parameters
    ----------
    source : Result or CoarseW
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> sales = pc.coarsen(pc.datasets.athens(), share=0.4, seed=0)
    >>> ax = pc.plot.data(pc.CoarseW(sales, "department", bandwidth=400))
    """
    locations, ax = _locations(source), axes(ax, (6.4, 5.2))
    cover, xy = locations.cover, locations.xy[locations.located]
    if cover is not None and cover.levels:
        share = 100 * (1 - locations.propensity()["propensity"].to_numpy())
        shaded = gpd.GeoDataFrame({"share": share}, geometry=cover.levels[0].shapes)
        legend = {"label": "Rows coarsened (%)"}
        shaded.plot(
            "share",
            ax=ax,
            cmap="Oranges",
            vmin=0,
            vmax=100,
            edgecolor=GREY,
            linewidth=0.5,
            legend=True,
            legend_kwds=legend,
        )
    elif cover is not None:
        _outline(ax, cover.areas[np.unique(cover.home[~locations.located])])
    ax.scatter(*xy.T, s=np.clip(3000 / max(len(xy), 1), 0.3, 10), color="black", linewidths=0)
    return _map(ax, locations, f"{len(xy):,} located rows; {locations.n_coarsened:,} are coarsened")


def intensity(source: Any, ax: Any = None) -> Any:
    """Map the intensity from which the unknown locations are drawn.

    Parameters
    ----------
    source : Result or CoarseW
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> sales = pc.coarsen(pc.datasets.athens(), share=0.4, seed=0)
    >>> ax = pc.plot.intensity(pc.CoarseW(sales, "department", bandwidth=400))
    """
    locations, ax = _locations(source), axes(ax, (6.4, 5.2))
    cover, chosen, label = locations.areas, locations.intensity, "Relative intensity"
    if isinstance(chosen, CandidateIntensity):
        image = ax.scatter(*chosen.xy.T, c=chosen.weight, s=4, cmap="cividis")
    else:
        west, south, east, north = cover.window.bounds
        x, y = np.meshgrid(np.linspace(west, east, _PIXELS), np.linspace(south, north, _PIXELS))
        inside, values = (shapely.contains_xy(cover.window, x, y), np.full(x.shape, np.nan))
        values[inside] = chosen.density(np.column_stack([x[inside], y[inside]]))
        if isinstance(chosen, KernelIntensity):
            metric = locations.plane.unit == "metre"
            values *= 1e6 if metric else 1
            label = "Rows per km²" if metric else f"Rows per unit of area ({locations.plane.unit})"
        image = ax.imshow(
            values, extent=(west, east, south, north), origin="lower", cmap="cividis", vmin=0
        )
    _outline(ax, cover.levels[0].shapes if cover.levels else [cover.window], "#BBBBBB")
    ax.figure.colorbar(image, ax=ax, label=label)
    return _map(ax, locations, f"Intensity: {chosen.name}")


def location(model: Result, row: Any, ax: Any = None) -> Any:
    """Map where one coarsened row may lie, before and after y and x are considered.

    Grey dots come from the intensity alone. Blue dots are those reweighted by how well
    the fitted model then explains y, and crosses are the model's own draws.

    Parameters
    ----------
    model : Result
        A fit that draws locations.
    row
        The index label of a coarsened row.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> data, regions = pc.study.scenario("A").simulate(seed=0)
    >>> model = pc.fit("y ~ x1 + x2", data, region="region", regions=regions, bandwidth=0.5, seed=0)
    >>> ax = pc.plot.location(model, data.index[data.geometry.isna()][0])
    """
    locations = _locations(model)
    if model.trace is None:
        raise ValueError(
            "This fit drew no locations. Use method='cmi' or 'fullml' on coarsened rows."
        )
    hidden = np.flatnonzero(~locations.located)
    matches = [i for i, label in enumerate(locations.index[hidden]) if label == row]
    if len(matches) != 1:
        raise ValueError(
            f"{len(matches)} coarsened rows have the index label {row!r}. Name one, such as "
            f"{locations.index[hidden].tolist()[0]!r}, on a unique index."
        )
    position, rng, ax = hidden[matches[0]], stream(0, "plot"), axes(ax, (6.4, 5.6))
    area = locations.areas.areas[[locations.areas.home[position]]]
    before = locations.intensity.sample(area, np.array([_SITES]), rng)[0]
    after = rng.choice(before, 300, p=site_weights(model._estimate, position, before))
    _outline(ax, area, "black")
    ax.scatter(*before[:1000].T, s=5, color="#BBBBBB", linewidths=0, label="Before: the intensity")
    ax.scatter(*after.T, s=14, color=BLUE, alpha=0.6, linewidths=0, label="After: given y and x")
    own = model._estimate.draws.places[:, matches[0]]
    ax.scatter(*own.T, s=36, color=RED, marker="x", label=f"{model._label}'s draws")
    ax.legend(
        loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=3, frameon=False, fontsize="small"
    )
    return _map(ax, locations, f"Where row {plain(row)} may lie")
