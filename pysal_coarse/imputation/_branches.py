"""The branches that continue the chains after the burn-in, and yield the imputations.

What a burn-in learns depends on the seed. Rubin's rules see only what differs between
imputations, so each branch takes its coefficients from another part of the kept iterations.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from scipy.special import poch

from .._random import stream
from .._typing import Floats, Ints
from ..sampler._markov import Chain
from . import _constants as constants
from ._burn_in import BurnIn
from ._durbin import Durbin
from ._effort import Schedule, sweep
from ._posterior import Evidence


class Branch(NamedTuple):
    """The chain that a branch continues, its part of the evidence, and its share of the work."""

    number: int
    start: BurnIn
    evidence: Evidence
    imputations: int


def _batches(count: int, parts: int) -> list[slice]:
    """Cut a sequence into equal runs, so that doubling ``parts`` only adds cuts."""
    parts = min(parts, count)
    cuts = np.arange(parts + 1) * count // parts
    return [slice(*ends) for ends in itertools.pairwise(cuts.tolist())]


def split(chains: list[BurnIn], imputations: int) -> list[Branch]:
    """Share each chain's kept iterations, and the imputations, among the branches."""
    parts = [
        (chain, Evidence.mean(chain.kept[batch]))
        for chain in chains
        for batch in _batches(len(chain.kept), constants.BRANCHES // constants.CHAINS)
    ]
    shares = _batches(imputations, constants.BRANCHES)
    return [
        Branch(number, *parts[number * len(parts) // len(shares)], share.stop - share.start)
        for number, share in enumerate(shares)
    ]


def impute(
    pooled: Evidence, schedule: Schedule, seed: int, branch: Branch
) -> tuple[list[Ints], list[float]]:
    """Return a branch's imputations, and the path of rho from the end of the burn-in on."""
    rng, start, model = stream(seed, "impute", branch.number), branch.start, branch.start.model
    durbin = model.durbin
    assert durbin is not None
    mode = durbin.fit(pooled.products)
    posteriors, scores = model.posteriors(pooled, mode), model.scores(mode)
    probability = model.probability_of_dependence(pooled)

    # Each answer keeps a map of its own, since a map takes many sweeps to regain its dependence.
    @functools.cache
    def chain_for(dependent: bool) -> Chain:
        chain = Chain(model.layout, rng, start.site)
        chain.surrogate = start.surrogate
        return chain

    sites, path = [], start.path[-1:]
    for _ in range(branch.imputations):
        dependent = rng.random() < probability
        chain, posterior = chain_for(dependent), posteriors.draw(rng)
        eta = posterior.mean(model.centre(mode))
        shift = posterior.by_score @ (branch.evidence.gradient(eta) - pooled.gradient(eta))
        deviation = pooled.project(shift + posterior.deviation(rng), scores)
        products = Durbin.products(chain.state)
        for _ in range(schedule.iterations):
            for _ in range(start.sweeps):
                fit = durbin.fit(products)
                centre = model.centre(fit, fit.draw(rng, dependent))
                chain.coefficients = model.features.table(posterior.mean(centre) + deviation)
                sweep(chain)
                products = Durbin.products(chain.state)
            path.append(durbin.fit(products, lagged_x=False).rho)
        sites.append(chain.site.copy())
    return sites, path


def _standard_error(values: Floats) -> Floats:
    """Return the standard error of the mean of the rows, without its bias in small samples."""
    df = max(len(values) - 1, 1)
    squares = ((values - values.mean(axis=0)) ** 2).sum(axis=0)
    mean_of_chi = np.sqrt(2) * poch(df / 2, 0.5)
    return np.sqrt(squares / len(values)) / mean_of_chi


def monte_carlo_error(estimates: Floats) -> Floats:
    """Return the standard deviation over seeds of the mean of the imputations' ``estimates``.

    Imputations of one branch are alike, and so are branches of one chain. So this takes batch
    means by chain, by branch and by imputation. In expectation each gives at least as much as
    the next, so the largest is used, as when a negative variance component is set to 0.
    """
    errors = []
    for parts in (constants.CHAINS, constants.BRANCHES, len(estimates)):
        means = [estimates[batch].mean(axis=0) for batch in _batches(len(estimates), parts)]
        errors.append(_standard_error(np.array(means)))
    return np.max(errors, axis=0)
