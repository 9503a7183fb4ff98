"""Write data/athens_geocoded.csv: the Athens apartments as a geocoder returns them.

The match levels are simulated. Run ``python scripts/make_geocoded.py``.
"""

from pathlib import Path

import numpy as np

from pysal_coarse import datasets

LEVELS = {"ROOFTOP": 0.50, "RANGE_INTERPOLATED": 0.10, "department": 0.35, "city": 0.05}


def main() -> None:
    """Draw each row's match level, and move coarse matches to a centroid."""
    apartments = datasets.athens()
    departments = datasets.athens_departments().set_index("department")
    counts = [round(share * len(apartments)) for share in LEVELS.values()]
    level = np.random.default_rng(0).permutation(np.repeat(list(LEVELS), counts))
    in_department, in_city = level == "department", level == "city"

    points = apartments.geometry.copy()
    points[in_department] = departments.centroid[apartments["department"][in_department]].values
    points[in_city] = departments.union_all().centroid
    points = points.to_crs("EPSG:4326")

    table = apartments[["id", "price", "size", "age", "dist_metro"]].assign(
        department=apartments["department"].astype("Int64").mask(in_city),
        city="Athens",
        latitude=points.y.round(7),
        longitude=points.x.round(7),
        location_type=np.where(in_department | in_city, "APPROXIMATE", level),
    )
    target = Path(__file__).resolve().parents[1] / "data" / "athens_geocoded.csv"
    table.to_csv(target, index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
