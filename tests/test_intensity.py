import geopandas as gpd
import numpy as np
import pytest
import shapely

import pysal_coarse as pc
from pysal_coarse.locations._locations import locate

AWKWARD = gpd.GeoSeries(
    {
        "islands": shapely.MultiPolygon([shapely.box(0, 0, 1, 1), shapely.box(90, 90, 91, 91)]),
        "ring": shapely.box(10, 0, 20, 10).difference(shapely.box(10.2, 0.2, 19.8, 9.8)),
        "sliver": shapely.Polygon([(0, 20), (80, 70), (80, 70.001)]),
        "forest": shapely.box(30, -200, 230, 0),
        "unseen": shapely.box(-50, -50, -49, -49),
    }
)
SQUARE = gpd.GeoSeries({"a": shapely.box(0, 0, 1, 1)})


def draws(located, count=4000, regions=SQUARE, **options):
    data = gpd.GeoDataFrame(
        {"area": ["a"] * (len(located) + count)},
        geometry=[*shapely.points(located), *[None] * count],
    )
    locations = locate(data, region="area", regions=regions, **options)
    return locations.draw(np.random.default_rng(0)), locations


@pytest.mark.parametrize("intensity", [None, "uniform", lambda x, y: 1 + x * x])
def test_draws_stay_inside_awkward_regions(intensity, rng):
    seen = shapely.points(
        np.vstack([rng.uniform(0, 1, (20, 2)), rng.uniform((31, -3), (33, -1), (40, 2))])
    )
    labels = np.repeat(AWKWARD.index, 50)
    data = gpd.GeoDataFrame({"area": [None] * 60 + list(labels)}, geometry=[*seen, *[None] * 250])
    w = pc.CoarseW(data, "area", AWKWARD, bandwidth=1, intensity=intensity, seed=0)
    drawn = w.geometry[60:]
    assert shapely.dwithin(AWKWARD[labels].array, drawn.array, 1e-9).all()
    in_village = drawn[labels == "forest"].distance(shapely.Point(32, -2)) < 4
    assert (in_village.mean() > 0.85) == (intensity is None)


def test_draws_follow_the_estimated_density(rng):
    xy, locations = draws(rng.beta(1, 3, (300, 2)), count=20_000)
    centres = (np.indices((40, 40)).reshape(2, -1).T + 0.5) / 40
    wanted = np.histogram2d(
        *centres.T, 4, [(0, 1)] * 2, weights=locations.intensity.density(centres)
    )[0]
    seen = np.histogram2d(*xy.T, 4, [(0, 1)] * 2)[0]
    assert seen / seen.sum() == pytest.approx(wanted / wanted.sum(), abs=0.01)


def test_draws_resolve_streets_in_a_county(rng):
    streets = np.column_stack(
        [rng.uniform(20_000, 22_000, 2000), 20_000 + 200 * rng.integers(0, 5, 2000)]
    )
    xy, _ = draws(streets, regions=gpd.GeoSeries({"a": shapely.box(0, 0, 50_000, 50_000)}))
    assert np.mean(np.abs((xy[:, 1] + 100) % 200 - 100) < 30) > 0.95


def test_function_intensity():
    xy, _ = draws(np.empty((0, 2)), intensity=lambda x, y: x)
    assert xy.mean(axis=0) == pytest.approx((2 / 3, 1 / 2), abs=0.015)


def test_candidates_are_drawn_by_weight():
    register = gpd.GeoDataFrame(
        {"weight": [1, 3, 0, 9]}, geometry=shapely.points([0.1, 0.5, 0.9, 7], 0.5)
    )
    places, counts = np.unique(
        draws(np.empty((0, 2)), intensity=register)[0][:, 0], return_counts=True
    )
    assert places.tolist() == [0.1, 0.5]
    assert counts / 4000 == pytest.approx((0.25, 0.75), abs=0.02)


@pytest.mark.parametrize("intensity", [lambda x, y: 0 * x, gpd.GeoSeries([shapely.Point(5, 5)])])
def test_a_region_without_mass_is_drawn_uniformly_with_a_warning(intensity):
    with pytest.warns(pc.DataWarning, match="zero throughout"):
        xy, _ = draws(np.empty((0, 2)), intensity=intensity)
    assert xy.mean(axis=0) == pytest.approx((0.5, 0.5), abs=0.02)


def test_negative_intensity_is_refused():
    with pytest.raises(ValueError, match="non-negative"):
        draws(np.empty((0, 2)), intensity=lambda x, y: x - 0.5)
