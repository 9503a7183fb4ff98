"""Warnings about a finished fit whose numbers could mislead."""

from scipy.spatial import KDTree

from .._warnings import warn
from ._estimate import Estimate

# With fewer, Cameron and Miller (2015) find that tests reject too often even with Student's t.
_FEW_CLUSTERS = 20
_SAMPLED_ROWS = 1000  # enough to tell the share of pairs within a distance


def _few_clusters(estimate: Estimate) -> str | None:
    vcov = estimate.design.vcov
    if vcov.n_clusters >= _FEW_CLUSTERS:
        return None
    return (
        f"The standard errors are {vcov.describe()}. With fewer than {_FEW_CLUSTERS} clusters "
        "they tend to be too small. Cluster by a finer column if the errors allow it."
    )


def _wide_cutoff(estimate: Estimate) -> str | None:
    vcov = estimate.design.vcov
    if vcov.kind != "conley":
        return None
    xy = estimate.draws.xy(0)
    tree = KDTree(xy[:: -(-len(xy) // _SAMPLED_ROWS)])
    share = (tree.count_neighbors(tree, vcov.distance) - tree.n) / tree.n**2
    if share * _FEW_CLUSTERS <= 1:
        return None
    return (
        f"Conley's distance of {vcov.distance:g} joins {share:.0%} of all pairs of rows, which is "
        f"like having fewer than {_FEW_CLUSTERS} clusters: the standard errors tend to be too "
        "small. Check its unit, which is the bandwidth's, or use a shorter one."
    )


def cautions(estimate: Estimate) -> list[str]:
    """Warn, and return the notes for the summary."""
    messages = (check(estimate) for check in (_few_clusters, _wide_cutoff))
    return [warn(message) for message in messages if message]
