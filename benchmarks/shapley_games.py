"""Games whose Shapley values and pairwise interactions are known, from tables or closed forms."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

import sparsight
from benchmarks.record import DATA


@dataclass(frozen=True)
class Game:
    n: int
    function: Callable[[np.ndarray], np.ndarray]
    values: np.ndarray
    pairs: np.ndarray
    """The Shapley interaction index of each pair, above the diagonal."""


def every_coalition(n):
    return (np.arange(1 << n)[:, None] >> np.arange(n) & 1).astype(np.uint8)


def from_table(table):
    """By the definitions: weighted means of first and second differences over all coalitions."""
    n = len(table).bit_length() - 1
    every, bits = np.arange(1 << n), 1 << np.arange(n)
    single = np.array([1 / (n * math.comb(n - 1, k)) for k in range(n)])
    double = np.array([1 / ((n - 1) * math.comb(n - 2, k)) for k in range(n - 1)])
    values, pairs = np.zeros(n), np.zeros((n, n))
    for i, a in enumerate(bits):
        out = every[every & a == 0]
        values[i] = single[np.bitwise_count(out)] @ (table[out | a] - table[out])
        for j, b in list(enumerate(bits))[i + 1 :]:
            s = out[out & b == 0]
            pairs[i, j] = double[np.bitwise_count(s)] @ (
                table[s | a | b] - table[s | a] - table[s | b] + table[s]
            )
    return Game(n, lambda x: table[x.astype(np.int64) @ bits], values, pairs)


def from_products(if_out, if_in, weights, function):
    """For `sum over r of weights[r] * product over j of (if_in[r, j] if x[j] else if_out[r, j])`.

    The values and interactions are integrals of its derivatives along the diagonal of the cube.
    """
    n = if_out.shape[1]
    values, pairs = np.zeros(n), np.zeros((n, n))
    nodes, masses = np.polynomial.legendre.leggauss(n // 2 + 1)
    for p, mass in zip((nodes + 1) / 2, masses / 2, strict=True):
        means = (1 - p) * if_out + p * if_in
        slopes, totals = (if_in - if_out) / means, mass * weights * means.prod(axis=1)
        values += (totals @ slopes).real
        pairs += (slopes.T * totals @ slopes).real
    return Game(n, function, values, np.triu(pairs, 1))


def from_rules(rules, weights):
    """A rule has +1 for a player who must be in, and -1 for one who must be out."""
    rules = np.array(rules, dtype=np.float32)
    needed = (rules > 0).sum(axis=1)
    function = lambda x: (x.astype(np.float32) @ rules.T == needed) @ np.array(weights)  # noqa: E731
    return from_products(1.0 * (rules <= 0), 1.0 * (rules >= 0), np.array(weights), function)


def from_score(points, link):
    """`link` of a sum of whole points. Its discrete Fourier series is a sum of products."""
    low, span = points[points < 0].sum(), np.abs(points).sum() + 1
    turns = 2j * np.pi * np.arange(span) / span
    weights = np.fft.fft(link(low + np.arange(span))) / span * np.exp(-turns * low)
    # The small turn keeps a factor from being exactly zero at the middle node.
    if_in = np.exp(turns[:, None] * points + 1e-13j)
    return from_products(np.ones_like(if_in), if_in, weights, lambda x: link(x.astype(np.int64) @ points))


def from_trees(trees, weight, row, backgrounds):
    """Each leaf that masking can reach is a rule."""
    rules, weights = [], []

    def walk(tree, node, rule, background):
        left, right, feature = tree.children_left[node], tree.children_right[node], tree.feature[node]
        if left < 0:
            rules.append(rule)
            weights.append(weight / len(backgrounds) * tree.value[node].item())
            return
        kept, masked = (
            left if np.float32(x[feature]) <= tree.threshold[node] else right for x in (row, background)
        )
        for child, sign in ((kept, 1), (masked, -1))[: 1 + (kept != masked)]:
            if rule[feature] != -sign or kept == masked:
                walk(
                    tree,
                    child,
                    np.where((np.arange(len(row)) == feature) & (kept != masked), sign, rule),
                    background,
                )

    for tree in trees:
        for background in backgrounds:
            walk(tree.tree_, 0, np.zeros(len(row)), background)
    return from_rules(rules, weights)


def stored(path):
    oracle = sparsight.load_oracle(DATA / path)
    return from_table(oracle(every_coalition(oracle.n)))


def unanimity(n, short, long, seed):
    rng = np.random.default_rng(seed)
    sizes = [*rng.integers(1, 6, short), *rng.integers(10, n - 9, long)]
    return from_rules([rng.permutation(n) < size for size in sizes], rng.uniform(-1, 1, short + long))


def forest():
    from sklearn import datasets, ensemble

    x, y = datasets.load_breast_cancer(return_X_y=True)
    model = ensemble.RandomForestRegressor(100, max_depth=8, max_features="sqrt", random_state=0).fit(x, y)
    return from_trees(model.estimators_, 0.01, x[0], [x.mean(axis=0)])


def boosted():
    from sklearn import datasets, ensemble

    x, y = datasets.load_digits(return_X_y=True)
    model = ensemble.GradientBoostingRegressor(max_depth=6, max_features=0.3, random_state=0).fit(x, y)
    return from_trees(model.estimators_[:, 0], 0.1, x[5], [x.mean(axis=0)])


def classifier():
    """A logistic model that is sure of its input: many small signs, most of them for the class."""
    points = np.random.default_rng(0).integers(-2, 9, 40)
    return from_score(points, lambda score: 1 / (1 + np.exp(3 - 0.2 * score)))


def extra_trees():
    from sklearn import datasets, ensemble

    x, y = datasets.load_digits(return_X_y=True)
    model = ensemble.ExtraTreesRegressor(15, max_depth=9, max_features="sqrt", random_state=1).fit(x, y == 3)
    return from_trees(model.estimators_, 1 / 15, x[13], x[100:104])


def network():
    from sklearn import datasets, neural_network, preprocessing

    x, y = datasets.load_wine(return_X_y=True)
    x = preprocessing.scale(x)
    model = neural_network.MLPClassifier((32, 16), solver="lbfgs", alpha=0.1, random_state=0).fit(x, y)
    return from_table(model.predict_proba(np.where(every_coalition(13), x[70], x[150]))[:, 1])


def support_vectors():
    from sklearn import datasets, preprocessing, svm

    x, y = datasets.load_breast_cancer(return_X_y=True)
    x = preprocessing.scale(x)
    model = svm.SVC(C=10, gamma=0.05).fit(x, y)
    if_in, if_out = (np.exp(-0.05 * (model.support_vectors_ - row) ** 2) for row in (x[1], x[20]))
    return from_products(
        if_out,
        if_in,
        model.dual_coef_[0],
        lambda masks: model.decision_function(np.where(masks, x[1], x[20])),
    )


def neighbours():
    from sklearn import datasets, neighbors

    x, y = datasets.load_breast_cancer(return_X_y=True)
    x = x[:, :14] / x[:, :14].std(axis=0)
    model = neighbors.KNeighborsRegressor(9, weights="distance").fit(x[50:], y[50:])
    return from_table(model.predict(np.where(every_coalition(14), x[4], x[21])))


def voting():
    seats = np.ceil(40 / np.arange(1, 28) ** 0.8).astype(int)
    return from_score(seats, lambda votes: 1.0 * (votes > 0.62 * seats.sum()))


def coverage():
    """100 sensors, and the worth of the places that at least one of them sees."""
    rng = np.random.default_rng(3)
    sees = rng.random((300, 100)) < rng.uniform(0.01, 0.2, (300, 1)) * rng.lognormal(-0.5, 0.8, 100)
    return from_rules(-1.0 * sees, -rng.exponential(size=300))


def runway():
    """Each of 24 planes needs a runway of some cost, and a group pays for the longest."""
    costs = np.sort(np.random.default_rng(4).lognormal(size=24))
    return from_rules(-np.triu(np.ones((24, 24))), -np.diff(costs, prepend=0))


def wine_classifier(kind):
    from sklearn import datasets, discriminant_analysis, ensemble

    x, y = datasets.load_wine(return_X_y=True)
    model = (
        discriminant_analysis.QuadraticDiscriminantAnalysis(reg_param=0.01)
        if kind == "quadratic"
        else ensemble.HistGradientBoostingClassifier(max_iter=40, random_state=0)
    )
    return from_table(model.fit(x, y).predict_proba(np.where(every_coalition(13), x[3], x[90]))[:, 0])


def bankruptcy():
    """What is left of an estate for a group of 20 creditors once all the others are paid."""
    claims = np.random.default_rng(5).integers(1, 30, 20)
    return from_score(claims, lambda own: np.maximum(0.0, own - 0.55 * claims.sum()))


SMALL, LARGE = (100, 300, 1000), (500, 2000)
TUNED_ON = {
    "sentiment": (partial(stored, "games/sentiment.npz"), SMALL),
    "adult census": (partial(stored, "games/adult_census.npz"), SMALL),
    "image patches": (partial(stored, "games/image_patches.npz"), SMALL),
    "feature selection": (partial(stored, "games/feature_selection.npz"), SMALL),
    "data set valuation": (partial(stored, "games/dataset_valuation.npz"), SMALL),
    "random forest": (forest, LARGE),
    "boosted trees": (boosted, LARGE),
    "unanimity games": (partial(unanimity, 50, 40, 10, 6), LARGE),
    "confident classifier": (classifier, LARGE),
}
FOR_INTERVALS = {
    "protein brightness": (partial(stored, "landscapes/Poelwijk2019.csv"), (100, 500)),
    "neural network": (network, (100, 500)),
    "nearest neighbours": (neighbours, (100, 500)),
    "weighted voting": (voting, (300, 1000)),
    "support vectors": (support_vectors, (300, 1000)),
    "extra trees": (extra_trees, (300, 1000)),
    "coverage": (coverage, (500, 1500)),
}
HELD_OUT = {
    "runway costs": (runway, (100, 300)),
    "quadratic discriminant": (partial(wine_classifier, "quadratic"), (100, 500)),
    "boosted classifier": (partial(wine_classifier, "boosted"), (100, 500)),
    "bankruptcy": (bankruptcy, (200, 1000)),
}
