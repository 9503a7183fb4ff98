"""Rho and lambda beside area effects and under unequal variances. Each part resumes.

areas              bias, coverage and the tests' size with an effect for each area
areas_coarsened    the same with 30% of the rows known only to their area
sizes              the LM tests' size in ten times the replications, since 200 tell little
hetero             vcov="hetero" where the errors' variance differs between rows
hetero_coarsened   the same with 30% of the rows coarsened
time               Lucas County with 500 effects, under reml=True and reml=False
"""

import functools
import time
import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse.linalg import spsolve

import pysal_coarse as pc
from pysal_coarse.models._design import Design
from pysal_coarse.models._effects import FixedEffects
from pysal_coarse.models._sample import Sample
from pysal_coarse.models._tests import LM_TESTS, signed_roots
from pysal_coarse.weights._nearest import Nearest

from . import cases, running

SHARE, TRUTH, K = 0.3, 0.4, 6
IMPUTATIONS = 6  # quicker than the default of 20, with the same bias
SIDES = {8: 7, 25: 4}  # by the rows in an area, so that there are about 400 rows
MODELS_OF = {"lag": ["lag", "durbin"], "error": ["error", "durbin_error"]}


def town(n: int, side: int, rng: np.random.Generator) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """Return uniform points with a regressor, and the unit squares that they lie in."""
    xy = rng.uniform(0, side, (n, 2))
    columns = {"x": rng.standard_normal(n), "area": (xy // 1 @ [side, 1]).astype(int)}
    squares = [shapely.box(i, j, i + 1, j + 1) for i, j in np.ndindex(side, side)]
    return (
        gpd.GeoDataFrame(columns, geometry=shapely.points(xy)),
        gpd.GeoDataFrame({"area": range(side**2)}, geometry=squares),
    )


def outcome(
    model: str, rho: float, w: sparse.sparray, trend: np.ndarray, errors: np.ndarray
) -> np.ndarray:
    """Return the y of a lag or an error model."""
    shifted = sparse.csc_array(sparse.eye_array(len(trend)) - rho * w)
    return spsolve(shifted, trend + errors) if model == "lag" else trend + spsolve(shifted, errors)


def _error(table: pd.DataFrame, position: int, truth: float) -> dict[str, float]:
    row = table.iloc[position]
    return {"bias": row["estimate"] - truth, "pct": 100.0 * (row["lower"] <= truth <= row["upper"])}


def areas(seed: int, coarsened: bool = False) -> pd.DataFrame:
    """Fit and test y ~ x | area. ``pct`` is an interval's coverage, or a test's rejections."""
    rows, rng = [], np.random.default_rng([seed, 0])
    for size, side in SIDES.items():
        data, regions = town(size * side**2, side, rng)
        trend = data["x"].to_numpy() + rng.standard_normal(side**2)[data["area"]]
        w, errors = pc.NearestW(data, K).sparse, rng.standard_normal(len(data))
        for process, truth in (("lag", 0.0), ("lag", TRUTH), ("error", TRUTH)):
            seen = data.assign(y=outcome(process, truth, w, trend, errors))
            seen = pc.coarsen(seen, SHARE, seed=seed) if coarsened else seen
            options = {
                "region": "area",
                "regions": regions,
                "k": K,
                "seed": seed,
                "n_imputations": IMPUTATIONS,
            }
            places, case = (
                pc.impute("y ~ x | area", seen, n_jobs=1, **options),
                {"rows": size, "truth": truth},
            )
            models = MODELS_OF[process] if truth else list(MODELS_OF)
            for model in (each for each in models if not (coarsened and "durbin" in each)):
                for reml in (True,) if coarsened or "durbin" in model else (True, False):
                    table = places.fit(model=model, reml=reml).tidy()
                    rows.append(case | {"name": model, "reml": reml} | _error(table, -1, truth))
            if not coarsened and (truth == 0 or process == "error"):
                p_values = places.tests()["p_value"]
                for name, p_value in (p_values[["common_factor"]] if truth else p_values).items():
                    rows.append(
                        case | {"name": name, "reml": True, "pct": 100.0 * (p_value < 0.05)}
                    )
    return pd.DataFrame(rows)


def sizes(seed: int) -> pd.DataFrame:
    """Test ten outcomes without dependence on one layout, skipping the slow Durbin fit."""
    rows, rng = [], np.random.default_rng([seed, 2])
    for size, side in SIDES.items():
        data = town(size * side**2, side, rng)[0]
        x, effects = data[["x"]].to_numpy(), FixedEffects(data[["area"]])
        matrix = Nearest(K).matrix(data.get_coordinates().to_numpy())
        for errors in rng.standard_normal((10, len(data))):
            design = Design.of(x[:, 0] + errors, x, "y", ["x"], "mean", effects=effects)
            roots = signed_roots(Sample(design.with_choices(reml=True), matrix))[0]
            for name, root in zip([*LM_TESTS, "moran"], roots, strict=True):
                rows.append({"rows": size, "name": name, "pct": 100.0 * (abs(root) > 1.96)})
    return pd.DataFrame(rows)


def hetero(seed: int, coarsened: bool = False) -> pd.DataFrame:
    """Fit where the errors' variance grows with x squared and with the number of neighbours."""
    rows, rng = [], np.random.default_rng([seed, 1])
    data, regions = town(400, 4, rng)
    bandwidth, x = 0.28, data["x"].to_numpy()  # about six neighbours
    w = pc.KernelW(data, bandwidth).sparse
    variance = (0.25 + x**2) * (1 + np.diff(w.indptr)) ** 2
    errors = rng.standard_normal(400) * np.sqrt(variance / variance.mean())
    for model in MODELS_OF:
        seen = data.assign(y=outcome(model, TRUTH, w, x, errors))
        seen = pc.coarsen(seen, SHARE, seed=seed) if coarsened else seen
        options = {"region": "area", "regions": regions, "seed": seed, "n_imputations": IMPUTATIONS}
        places = pc.impute("y ~ x", seen, bandwidth=bandwidth, n_jobs=1, **options)
        for vcov in ("hetero",) if coarsened else ("hetero", "iid"):
            table, case = places.fit(model=model, vcov=vcov).tidy(), {"name": model, "vcov": vcov}
            rows.append(case | {"quantity": "slope"} | _error(table, 1, 1.0))
            rows.append(case | {"quantity": "spatial"} | _error(table, -1, TRUTH))
    return pd.DataFrame(rows)


def times() -> pd.DataFrame:
    """Time the whole of a fit with 40% of the rows coarsened, in seconds of one processor."""
    case, rows = cases.lucas(), []
    xy = case.data.get_coordinates().rank(method="first").to_numpy() - 1
    strip = xy[:, 0] * 20 // len(xy)
    within = pd.Series(xy[:, 1]).groupby(strip).rank(pct=True).to_numpy()
    data = pc.coarsen(case.data.assign(tract=strip * 25 + np.ceil(within * 25)), 0.4, seed=0)
    options = {"region": "region", "regions": case.regions, "bandwidth": case.bandwidth}
    for model, reml in [("error", True), *((m, r) for m in MODELS_OF for r in (False, True))]:
        start = time.process_time()
        pc.fit(f"{case.formula} | tract", data, model=model, reml=reml, seed=0, n_jobs=1, **options)
        rows.append({"name": model, "reml": reml, "seconds": time.process_time() - start})
    return pd.DataFrame(rows[1:])  # the first run loads the compiled code


def main() -> None:
    """Run the parts that the command line names."""
    jobs = {
        "areas": areas,
        "areas_coarsened": functools.partial(areas, coarsened=True),
        "sizes": sizes,
        "hetero": hetero,
        "hetero_coarsened": functools.partial(hetero, coarsened=True),
    }
    parser = running.parser(__doc__, [*jobs, "time"])
    parser.add_argument("--replications", type=int, default=200)
    given = parser.parse_args()
    warnings.simplefilter("ignore", pc.CoarseWarning)
    for part in given.parts:
        if part == "time":
            summary = times()
        else:
            tasks = {str(seed): (seed,) for seed in range(given.replications)}
            rows = running.gather(jobs[part], tasks, given.runs / f"effects_{part}", given.jobs)
            groups = rows.groupby([key for key in rows if key not in ("bias", "pct")], sort=False)
            summary = groups.mean().assign(replications=groups.size()).reset_index()
        running.keep(summary, given.store / f"effects_{part}.csv")


if __name__ == "__main__":
    main()
