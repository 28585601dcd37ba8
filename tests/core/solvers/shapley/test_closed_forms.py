"""The model's formulas, against the definitions applied to whole tables."""

import numpy as np
import pytest
from scipy.special import expit

from benchmarks.shapley_games import every_coalition, from_table
from sparsight import analysis
from sparsight.solvers.shapley.coalition_design import pick
from sparsight.solvers.shapley.conjunction_games import conjunction_pairs, conjunction_values, holds
from sparsight.solvers.shapley.game_model import GameModel
from sparsight.solvers.shapley.game_prior import AnswerBlock, GamePrior
from sparsight.solvers.shapley.squashed_score import SquashedScore
from sparsight.solvers.shapley.value_spectrum import as_gates, spectrum_with, values_of
from sparsight.space.domain import Cube
from sparsight.spectrum.gate_set import Gates
from sparsight.spectrum.gated import with_gates
from sparsight.spectrum.spectra import Spectrum

N = 7
X = every_coalition(N).astype(float)
PLAYERS = np.arange(N)
TO_VALUES = np.array([from_table(row).values for row in np.eye(1 << N)])


def random_prior(rng):
    prior = GamePrior(N)
    prior._set(prior._centre + 0.4 * prior._spread * rng.normal(size=len(prior._centre)))
    prior.score = SquashedScore.fit(X, expit(X @ rng.normal(0, 3, N) - 1))
    assert prior.score is not None
    return prior


def test_conjunctions():
    rng = np.random.default_rng(0)
    rules, weights = rng.integers(-1, 2, (30, N)), rng.normal(size=30)
    game = from_table(weights @ holds(rules, X))
    np.testing.assert_allclose(weights @ conjunction_values(rules), game.values, atol=1e-12)
    np.testing.assert_allclose(np.triu(conjunction_pairs(rules, weights, PLAYERS), 1), game.pairs, atol=1e-12)


def test_the_values_of_a_spectrum_with_gates():
    gates = Gates.of_edges([[0, 3, 5]], 2.0) + as_gates(np.array([[1, -1, 0, 0, 1, 0, -1]]), np.array([0.7]))
    spectrum = with_gates(Spectrum.from_dict({(): 1.0, (2,): 0.5, (1, 4, 6): -2.0, (0, 1): 3.0}, n=N), gates)
    np.testing.assert_allclose(values_of(spectrum), spectrum(every_coalition(N)) @ TO_VALUES, atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_the_priors_covariances_with_values_and_pairs(seed):
    rng = np.random.default_rng(seed)
    prior, weights = random_prior(rng), rng.normal(size=len(X))
    whole = prior.among(X)
    close = {"atol": 1e-6 * whole.max()}
    np.testing.assert_allclose(prior.with_values(X), whole @ TO_VALUES, **close)
    np.testing.assert_allclose(prior.of_values(), np.diag(TO_VALUES.T @ whole @ TO_VALUES), **close)
    pairs = np.triu(prior.pairs(X, weights, PLAYERS), 1)
    np.testing.assert_allclose(pairs, from_table(whole @ weights).pairs, **close)


def test_the_likelihoods_gradient():
    rng = np.random.default_rng(1)
    prior, x = random_prior(rng), rng.permutation(X)[:40]
    block, theta = AnswerBlock(x, rng.normal(size=40), 0.01 * np.eye(40)), prior._theta
    gradient = prior.loss(block)[1]

    def loss_at(settings):
        prior._set(settings)
        return prior.loss(block)[0]

    differences = [
        (loss_at(theta + step) - loss_at(theta - step)) / 2e-5 for step in 1e-5 * np.eye(len(theta))
    ]
    np.testing.assert_allclose(gradient, differences, rtol=1e-4, atol=1e-5)


def test_the_model_gives_the_values_pairs_and_terms_of_its_own_predictions():
    rng = np.random.default_rng(2)
    table = np.sin(X @ rng.normal(size=N) / 2) + 4 * X[:, :3].all(axis=1) * (1 - X[:, 4])
    asked = np.sort([0, len(X) - 1, *rng.permutation(np.arange(1, len(X) - 1))[:90]])
    model = GameModel(N, rng, lambda: None)
    model.fit(X[asked], table[asked], np.zeros(len(asked)))
    predicted = model.predict(X)
    predicted[asked] = table[asked]
    game = from_table(predicted)
    np.testing.assert_allclose(model.values, game.values, atol=1e-5)
    np.testing.assert_allclose(np.triu(model.pairs(PLAYERS), 1), game.pairs, atol=1e-5)

    spectrum = spectrum_with(Cube(N), model, table[0], model.values, PLAYERS, model.pairs(PLAYERS))
    carried = from_table(spectrum(every_coalition(N)))
    np.testing.assert_allclose(carried.values, model.values, atol=1e-12)
    np.testing.assert_allclose(carried.pairs, np.triu(model.pairs(PLAYERS), 1), atol=1e-12)
    assert analysis.interactions(spectrum).baseline == pytest.approx(table[0])
    assert np.var(spectrum(every_coalition(N)) - table) < 0.1 * np.var(table)


def test_picks_leave_less_variance_than_any_random_choice():
    rng = np.random.default_rng(3)
    x = np.vstack([X[2::2], 1 - X[2::2]])
    prior = GamePrior(N)
    among, with_values = prior.among(x), prior.with_values(x)

    def explained(chosen):
        return np.trace(
            with_values[chosen].T @ np.linalg.solve(among[np.ix_(chosen, chosen)], with_values[chosen])
        )

    free = np.arange(len(x)) % 5 > 0
    picks = pick(among, with_values, free, 21)
    assert len(set(picks)) == 21 and free[picks].all()
    assert explained(picks) > max(explained(rng.permutation(len(x))[:21]) for _ in range(100))
