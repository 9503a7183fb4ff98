"""The window, intensity and hexagons that stand in for the paper's lost ones."""

import numpy as np
import shapely

from .._typing import Floats, Shapes

WINDOW = shapely.Polygon(
    [
        (0.3, 1.6),
        (2.2, 0.2),
        (5.4, 0.0),
        (8.1, 1.0),
        (8.8, 3.6),
        (7.9, 6.3),
        (5.6, 7.6),
        (3.4, 6.9),
        (1.2, 7.2),
        (0.0, 4.7),
    ]
)
_HEXAGON_CENTRE = (4.3, 1.3)  # gives the paper's counts: 17 of side 1.5, 29 of side 1
_HEIGHT = 5.0


def two_bumps(x: Floats, y: Floats) -> Floats:
    """Return an intensity of two towns over a low background."""
    west = np.exp(-((x - 2.6) ** 2 + (y - 4.6) ** 2) / (2 * 1.2**2))
    east = np.exp(-((x - 6.1) ** 2 + (y - 2.6) ** 2) / (2 * 1.0**2))
    return 1 + _HEIGHT * (west + east)


def hexagons(window: shapely.Geometry, side: float) -> Shapes:
    """Tile the window with hexagons, cut to its edge."""
    west, south, east, north = np.subtract(window.bounds, _HEXAGON_CENTRE * 2) / side
    column, row = np.meshgrid(
        np.arange(np.floor(west / 1.5) - 1, east / 1.5 + 2),
        np.arange(np.floor(south / 3**0.5) - 1, north / 3**0.5 + 2),
    )
    # Whole multiples of the half-widths make shared corners coincide exactly.
    steps = np.column_stack([3 * column.ravel(), (2 * row + column % 2).ravel()])
    corners = steps[:, None] + np.array([(2, 0), (1, 1), (-1, 1), (-2, 0), (-1, -1), (1, -1)])
    cut = shapely.intersection(
        shapely.polygons(_HEXAGON_CENTRE + corners * (side / 2, side * 3**0.5 / 2)), window
    )
    return cut[shapely.area(cut) > 0]
