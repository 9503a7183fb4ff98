"""CalibratedMI in plain NumPy, written from the numbered steps of docs/method.md.

It imports nothing from the package. It covers a uniform band, the default rule for islands, and
up to six regressors. The located rows come first. An iteration is one sweep of plain draws. It
looks for no trapped chain, and both chains take the log-determinant from one map.
"""

import functools
import itertools

import numpy as np
from scipy import stats
from scipy.optimize import minimize_scalar
from scipy.special import softmax

ONE, R, F = range(3)
SPREAD = {"density": 3, "likeness": 3, "dependence": 1, "clustering": 0.5, "cross": 0.15}
SPREAD["heterogeneity"] = 0.2
SCALES = (0.001, 0.03, 0.05, 0.08, 0.13, 0.22, 0.37, 0.6, 1.0)


def standardised(a):
    return (a - a.mean(axis=0)) / a.std(axis=0)


def squared_distances(a, b):
    a, b = a[..., :, None, :], b[..., None, :, :]
    return (a[..., 0] - b[..., 0]) ** 2 + (a[..., 1] - b[..., 1]) ** 2


def winsorised(a, p):
    middle, reach = np.median(a, axis=0), 5 * a.std(axis=0)
    low, high = a[:p].min(axis=0), a[:p].max(axis=0)
    return np.clip(a, np.minimum(low, middle - reach), np.maximum(high, middle + reach))


def by_likeness(x, near):
    """Return uncorrelated combinations of x, and the likeness of neighbours in each."""
    left, sizes, _ = np.linalg.svd(x - x.mean(axis=0), full_matrices=False)
    x = left[:, sizes > 1e-6 * sizes[0]] * np.sqrt(len(x))
    cross = x[: len(near)].T @ x[near].mean(axis=1) / len(near)
    likeness, rotation = np.linalg.eigh((cross + cross.T) / 2)
    return x @ rotation[:, ::-1], likeness[::-1]


def average(evidence):
    return [np.mean(each, axis=0) for each in zip(*evidence, strict=True)]


def group_of(a, b):
    if a == b == ONE:
        return "density"
    if R in (a, b):
        return "dependence" if max(a, b) <= F else "cross"
    return "clustering" if a == b or ONE in (a, b) else "cross"


class Plain:
    def __init__(self, y, x, located_xy, bandwidth, start):
        """Step 2: the columns. ``start`` is a map drawn from the intensity."""
        self.n, self.p, self.located_xy, self.radius = (
            len(y),
            len(located_xy),
            located_xy,
            bandwidth,
        )
        y, x = standardised(winsorised(y, self.p)), standardised(winsorised(x, self.p))
        squares = squared_distances(located_xy, located_xy)
        near, self.unit = np.argsort(squares)[:, 1:4], np.median(np.sort(squares)[:, 12] ** 0.5)
        fitted = x @ np.linalg.lstsq(x, y)[0]
        others = by_likeness(x - np.outer(fitted, fitted @ x) / (fitted @ fitted), near)[0]
        columns = standardised(np.column_stack([y - fitted, fitted, others]))
        self.c = np.column_stack([np.ones(self.n), columns])
        self.of_y, self.k = self.c.T @ y / self.n, self.c.shape[1]
        self.x_clusters = by_likeness(x, near)[1][0] > (2 + x.shape[1] ** 0.5) / self.p**0.5
        self.smooth = ((self.c[: self.p] - self.c[near].mean(axis=1)) ** 2).mean(axis=0) < 0.2
        self.eigenvalues = np.linalg.eigvals(self.weights(start)[0]).real
        self.names, self.groups, _ = zip(*self.terms(start, 0), strict=True)

    def weights(self, xy):
        links = (squared_distances(xy, xy) <= self.radius**2) & ~np.eye(self.n, dtype=bool)
        count = links.sum(axis=-1)
        return links / np.maximum(count, 1)[..., None], (count > 0) / (1 + count)

    def local_means(self, place, row):
        """Return the means over 3 and 12 located rows, with a log distance for the constant."""
        squares = ((self.located_xy - place[..., None, :]) ** 2).sum(axis=-1) / self.unit**2 + 0.01
        squares = np.where(np.arange(self.p) == row, np.inf, squares)
        near, squares = np.argsort(squares)[..., :12], np.sort(squares)[..., :12]
        weight = 1 / squares[..., :3, None]
        three = (weight * self.c[near[..., :3]]).sum(axis=-2) / weight.sum(axis=-2)
        twelve = self.c[near].mean(axis=-2)
        three[..., ONE] = -np.log(weight.mean(axis=(-2, -1))) / 2
        twelve[..., ONE] = np.log(squares[..., -1]) / 2
        return three.T, twelve.T

    def terms(self, xy, row):
        """Step 3: yield each feature's name, group and value, on maps in which ``row`` moves."""
        (w, s), c = self.weights(xy), self.c.T
        lag = np.moveaxis(w @ self.c, -1, 0)
        lag_y = np.tensordot(self.of_y, lag, 1)
        alike = [group_of(a, a) if a <= R or not self.x_clusters else "likeness" for a in range(8)]
        links = [("other", "density", s * s)]
        for a, b in itertools.product(range(self.k), repeat=2):
            links.append(((self.k + a, b), group_of(a, b), lag[a] * c[b]))
            if ONE < a <= b:
                links.append(((self.k + a, self.k + b), group_of(a, b), lag[a] * lag[b]))
        for a in range(self.k):
            links.append(("other", group_of(ONE, a), s * c[a]))
            if a > R and self.smooth[a]:
                links += [("other", alike[a], by * (c[a] - lag[a]) ** 2) for by in (lag[ONE], s)]
        varying = [lag_y, lag_y * c[R], lag_y * c[F], lag_y**2, c[R] ** 2, c[R] * c[F], c[F] ** 2]
        links += [("other", "heterogeneity", s * each) for each in varying]
        links.append(("other", "heterogeneity", lag[ONE] * c[R] ** 2))
        yield from ((name, group, values.sum(axis=-1)) for name, group, values in links)
        for m in self.local_means(xy[..., row, :], row):
            gap = (m.T - self.c[row]).T
            for a in range(self.k):
                yield "site", group_of(ONE, a), m[a]
                if a != ONE:
                    yield "site", alike[a], gap[a] ** 2
                    yield "site", alike[a], gap[a] ** 2 * m[ONE]
                if a > R:
                    yield "site", group_of(a, R), gap[a] * gap[R]

    def gaps(self, xy, row, places):
        """Return the features with the row at each place, less those of the map as it is."""
        maps = np.repeat(xy[None], 1 + len(places), axis=0)
        maps[1:, row] = places
        values = np.array([value for *_, value in self.terms(maps, row)]).T
        return values[1:] - values[0]

    def products(self, xy):
        both = np.hstack([self.c, self.weights(xy)[0] @ self.c])
        return both.T @ both

    def log_det(self, rho):
        return np.log1p(-rho * self.eigenvalues).sum()

    def error(self, products, x, rho):
        filtered = np.append(self.of_y, -rho * self.of_y)
        return filtered - x @ np.linalg.solve(x.T @ products @ x, x.T @ products @ filtered)

    def squares(self, products, x, rho):
        return self.error(products, x, rho) @ products @ self.error(products, x, rho)

    def profile(self, products, lagged_x):
        """Step 4: return the regressors, and minus the adjusted profile likelihood of rho."""
        own = np.array([ONE, *range(F, self.k)])
        x = np.eye(2 * self.k)[:, [*own, *(self.k + own[1:] if lagged_x else [])]]
        smoothness = products[own, self.k + own] / self.n
        counts = np.where((own != ONE) & lagged_x, 2, 1)

        def loss(rho):
            fit = (self.n - x.shape[1]) / 2 * np.log(self.squares(products, x, rho))
            return fit - self.log_det(rho) + counts @ np.log1p(-rho * smoothness)

        return x, loss

    def durbin(self, products, rng=None, lagged_x=True):
        """Step 4: return rho, its standard error, and the weights of the scaled error."""
        x, loss = self.profile(products, lagged_x)
        gram, df = x.T @ products @ x, self.n - x.shape[1]
        error = functools.partial(self.error, products, x)
        rho = minimize_scalar(loss, bounds=(-0.99, 0.99)).x
        std_err = 1e-3 / np.sqrt(loss(rho + 1e-3) - 2 * loss(rho) + loss(rho - 1e-3))
        if rng is None:
            return rho, std_err, error(rho) / np.sqrt(error(rho) @ products @ error(rho) / df)
        drawn = error(rng.normal(rho, std_err))
        noise = x @ rng.multivariate_normal(np.zeros(len(gram)), np.linalg.inv(gram))
        return rho, std_err, drawn / np.sqrt(drawn @ products @ drawn / rng.chisquare(df)) + noise

    def expand(self, u, v):
        """Return the features' coefficients in the product of two weighted sums of c and l."""
        both, k = np.outer(u, v) + np.outer(v, u) - np.diag(u * v), self.k
        both[k:, ONE] += both[k:, k]  # a lag times the constant's lag is that lag
        return np.array([both[name] if isinstance(name, tuple) else 0 for name in self.names])

    def centre(self, products, rng=None, dependent=True):
        """Step 4: return the prior's mean."""
        error = self.durbin(products, rng)[2]
        if not dependent:
            error = error - self.durbin(products)[2] * np.repeat([0, 1], self.k)
        return -self.expand(error, error) / 2

    def scores(self, products):
        error = self.durbin(products)[2]
        return np.column_stack([self.expand(error, each) for each in np.eye(2 * self.k)])

    def variance(self, gaps):
        return ((gaps**2).mean(axis=(0, 1)) / 2 + 0.001) * max(150 / len(gaps), 1) ** 2

    def prior_precision(self, variance, scale, scores=None):
        """Step 5."""
        factors = {"density": 1, "likeness": 1}
        spread = np.array([SPREAD[group] * factors.get(group, scale) for group in self.groups])
        covariance = np.diag(spread**2 / variance)
        if scores is not None:
            covariance += 0.22**2 * (scores / (variance @ scores**2)) @ scores.T
        return np.linalg.inv(covariance)

    def logit(self, gaps, centre, precision):
        """Step 6: return the score at 0 and the information, of the quadratic at the mode."""
        gaps, eta = np.pad(gaps, [(0, 0), (1, 0), (0, 0)]), np.zeros(centre.size)
        for _ in range(20):
            probability = softmax(gaps @ eta, axis=1)[..., None]
            mean = (probability * gaps).sum(axis=1)
            root = (np.sqrt(probability) * (gaps - mean[:, None])).reshape(-1, eta.size)
            information = root.T @ root
            score = information @ eta - mean.sum(axis=0)
            mode = np.linalg.solve(information / 2 + precision, score / 2 + precision @ centre)
            eta = (eta + mode) / 2  # half steps cannot overshoot
        return score, information

    def posteriors(self, score, information, variance, products):
        """Step 7: return each scale's chance, and its prior and posterior precisions."""
        rho, std_err, _ = self.durbin(products, lagged_x=False)
        scores = self.scores(products) if self.x_clusters or abs(rho) > 4 * std_err else None
        share = np.sqrt([0.5 if name == "site" else 0.5 * self.p / self.n for name in self.names])
        gradient, odds, laws = (score - information @ self.centre(products)) / 2, [], []
        for scale in SCALES:
            prior = self.prior_precision(variance, scale, scores)
            posterior = prior + information * np.outer(share, share)
            volume = np.linalg.slogdet(prior)[1] - np.linalg.slogdet(posterior)[1]
            fit = gradient @ np.linalg.solve(posterior, gradient)
            odds.append((fit + volume) / 2 + np.log(5) * (scale == SCALES[0]))
            laws.append((prior, posterior))
        return softmax(odds), laws

    def mean(self, score, information, prior, centre):
        return np.linalg.solve(information / 2 + prior, score / 2 + prior @ centre)

    def sweep(self, xy, pools, eta, rng, tries=12):
        """Step 8."""
        for row in range(self.p, self.n):
            places, held = rng.choice(pools[row], tries), 0.0
            for place, gain in zip(places, self.gaps(xy, row, places) @ eta, strict=True):
                if np.log(rng.random()) < gain - held:
                    xy[row], held = place, gain

    def burn_in(self, pools, rng):
        """Step 9: return a chain's last map, and the evidence of its later iterations."""
        xy = self.random_map(pools, rng)
        least, evidence, path = int(np.clip(round(6 * self.n / self.p), 6, 30)), [], []
        for turn in range(4 * least):
            if turn >= least:
                line = stats.linregress(range(turn // 3, turn), path[turn // 3 :])
                if abs(line.slope) <= 2.5 * line.stderr:
                    break
            gaps = np.array([self.gaps(xy, i, rng.choice(pools[i], 12)) for i in range(self.p)])
            if turn == 0:
                variance = self.variance(gaps)
                prior = self.prior_precision(variance, 1.0)
            products = self.products(xy)
            centre = self.centre(products)
            evidence.append((*self.logit(gaps, centre, prior), variance, products))
            probabilities, laws = self.posteriors(*evidence[-1])
            prior = laws[rng.choice(len(laws), p=probabilities)][0]
            self.sweep(xy, pools, self.mean(*evidence[-1][:2], prior, centre), rng)
            path.append(self.durbin(self.products(xy), lagged_x=False)[0])
        return xy, evidence[2 * len(path) // 3 :]

    def share_of_links(self, first, second):
        """Step 10: return what the W of two random maps have in common."""
        first, second = self.weights(first)[0], self.weights(second)[0]
        return (first * second).sum() / np.sqrt((first**2).sum() * (second**2).sum())

    def probability_of_dependence(self, products, share):
        """Step 10."""
        own = np.eye(2 * self.k)[:, [ONE, *range(F, self.k)]]
        without = self.squares(products, own, 0.0)
        ratios = []
        for lagged_x in (False, True):
            rho = self.durbin(products, lagged_x=lagged_x)[0]
            x, loss = self.profile(products, lagged_x)
            ratios.append((self.n - x.shape[1]) * np.log(without) - 2 * loss(rho))
        chi_square = share * max(ratios[0], ratios[1] - (self.k - 2), 0)
        return 1 / (1 + 25 * np.sqrt(share) * np.exp(-chi_square / 2))

    def random_map(self, pools, rng):
        return np.vstack([self.located_xy, *(rng.choice(pool) for pool in pools[self.p :])])

    def impute(self, pools, rng, count=20):
        """Step 10: yield the imputed maps. ``pools`` holds each row's candidate sites."""
        ends = [self.burn_in(pools, rng) for _ in range(2)]
        score, information, variance, products = evidence = average([average(e) for _, e in ends])
        (probabilities, laws), scores = self.posteriors(*evidence), self.scores(products)
        share = self.share_of_links(self.random_map(pools, rng), self.random_map(pools, rng))
        moved, chance = scores.T @ information, self.probability_of_dependence(products, share)
        projection = scores @ np.linalg.pinv(moved @ scores, 1e-6) @ moved
        for (start, kept), second in itertools.product(ends, (False, True)):
            maps, half = {True: start.copy(), False: start.copy()}, len(kept) // 2
            own_score, own_information, *_ = average(kept[half:] if second else kept[:half])
            for _ in range(count // 4):
                dependent = rng.random() < chance
                xy = maps[dependent]
                prior, posterior = laws[rng.choice(len(laws), p=probabilities)]
                eta = self.mean(score, information, prior, self.centre(products))
                excess = own_score - score - (own_information - information) @ eta
                whole = np.linalg.solve(information / 2 + prior, excess / 2)
                whole += rng.multivariate_normal(np.zeros(score.size), np.linalg.inv(posterior))
                deviation = min(whole, projection @ whole, key=lambda d: d**2 @ variance)
                for _ in range(2):
                    centre = self.centre(self.products(xy), rng, dependent)
                    eta = self.mean(score, information, prior, centre) + deviation
                    self.sweep(xy, pools, eta, rng)
                yield xy.copy()
