"""The front door: a formula and a GeoDataFrame in, fitted models out."""

from ._compare import bandwidth_profile, compare
from ._fit import fit
from ._imputation import Imputation
from ._impute import impute, load

__all__ = ["Imputation", "bandwidth_profile", "compare", "fit", "impute", "load"]
