"""The goal "shapley" as users call it, against values from the definition or from closed forms."""

import itertools

import numpy as np
import pytest

import sparsight
from benchmarks.shapley_games import classifier, every_coalition, from_rules, from_table, voting
from sparsight import analysis
from sparsight.solvers.shapley import game_fit, round_plan


def rugged(n, seed=0):
    """A small network with a little roughness, so that no term is zero."""
    rng = np.random.default_rng(seed)
    hidden = np.tanh(every_coalition(n) @ rng.normal(0, 0.8, (n, 6)) + rng.normal(size=6))
    return from_table(3 + hidden @ rng.normal(size=6) + rng.normal(0, 0.02, 1 << n))


GAME = rugged(12)


def explain(function, n, budget, *, seed=0, run=None, **options):
    return sparsight.learn(
        function, n, budget=budget, seed=seed, method={"goal": "shapley", **options}, **(run or {})
    )


def error(result, game):
    return ((result.shapley.values - game.values) ** 2).sum() / (game.values**2).sum()


def covered(result, game):
    return np.abs(result.shapley.values - game.values) <= 1.96 * np.array(result.shapley.standard_errors)


def assert_consistent(result, function):
    none, full = function(np.repeat(np.array([[0], [1]], dtype=np.uint8), result.spectrum.n, axis=1))
    scale = max(abs(none), abs(full), np.abs(result.shapley.values).max())
    assert result.shapley.baseline == none
    assert abs(sum(result.shapley.values) - (full - none)) <= 1e-9 * scale
    np.testing.assert_allclose(
        analysis.shapley_values(result.spectrum), result.shapley.values, atol=1e-12 * scale
    )


@pytest.fixture
def small_model(monkeypatch):
    """Sampling takes over after 100 answers."""
    for module in (game_fit, round_plan):
        monkeypatch.setattr(module, "MOST_MODELLED", 100)


def test_values_and_pairs_are_close_and_meet_the_sum(tmp_path):
    result = explain(GAME.function, 12, 250)
    assert (result.status, result.stop_reason, result.queries) == ("approximate", "budget", 250)
    assert_consistent(result, GAME.function)
    assert error(result, GAME) < 2e-3
    table = analysis.interactions(result.spectrum)
    misses = [table[pair] - GAME.pairs[pair] for pair in itertools.combinations(range(12), 2)]
    assert np.square(misses).sum() < 0.1 * (GAME.pairs**2).sum()
    assert "standard errors" in result.message
    result.save(tmp_path / "result.json")
    assert sparsight.load_result(tmp_path / "result.json").shapley == result.shapley


def test_the_intervals_cover():
    games = [rugged(11, seed) for seed in range(1, 7)]
    hits = [covered(explain(game.function, 11, 90, seed=seed), game) for seed, game in enumerate(games)]
    assert np.mean(hits) >= 0.88


def test_a_confident_classifier():
    game = classifier()
    assert error(explain(game.function, game.n, 400), game) < 1e-4
    votes = explain(lambda x: 1.0 * (x.sum(axis=1) > 5), 40, 200)
    np.testing.assert_allclose(votes.shapley.values, 1 / 40, rtol=0.1)


@pytest.mark.parametrize(
    ("terms", "n", "budget"),
    [
        ({(): 2.0}, 30, 200),
        ({(0,): 1.0, (3, 9): -2.0, tuple(range(5, 40, 2)): 0.5, tuple(range(1, 40, 3)): 0.3}, 40, 1500),
        ({(0, 1, 2): 1.0, (4,): 0.5}, 6, 64),
        ({(0, 1, 2): 1.0, (4, 11): 0.5}, 12, 1_000_000),
    ],
)
def test_a_sparse_function_comes_back_exact(terms, n, budget):
    truth = sparsight.Spectrum.from_dict(terms, n=n)
    result = explain(truth, n, budget)
    assert result.status == "exact" and not any(result.shapley.standard_errors)
    np.testing.assert_allclose(result.shapley.values, analysis.shapley_values(truth), atol=1e-12)
    assert result.queries < 1500


def test_a_table_that_the_budget_covers_is_exact():
    game = rugged(9)
    result = explain(game.function, 9, 512)
    assert (result.status, result.queries) == ("exact", 512)
    np.testing.assert_allclose(result.shapley.values, game.values, atol=1e-12)


def test_a_long_rule_that_uniform_points_never_meet_is_not_lost():
    game = from_rules([np.arange(30) < 24, np.arange(30) == 29, np.arange(30) % 13 == 1], [5.0, 1.0, -2.0])
    result = explain(game.function, 30, 600)
    assert error(result, game) < (1e-20 if result.status == "exact" else 1e-3)


@pytest.mark.parametrize(
    ("n", "budget"), [(1, 2), (2, 100), (3, 8), (4, 8), (4, 15), (5, 31), (65, 20), (300, 60)]
)
def test_small_budgets_and_odd_sizes(n, budget):
    weights = np.random.default_rng(n).normal(size=n)

    def function(x):
        return np.cos((x * weights).sum(axis=1) / np.sqrt(n))

    result = explain(function, n, budget)
    assert result.queries <= budget
    assert_consistent(result, function)


def test_a_budget_too_small_is_refused_unspent():
    with pytest.raises(sparsight.BudgetError, match="8 or more; got 7"):
        explain(lambda x: 1 / 0, 10, 7)


@pytest.mark.parametrize(("scale", "shift"), [(1e-150, 0), (1e150, 0), (1e-4, 1e3)])
def test_units_do_not_matter(scale, shift):
    result = explain(lambda x: scale * GAME.function(x) + shift, 12, 60)
    assert (
        np.abs(np.array(result.shapley.values) / scale - GAME.values).max() < 0.25 * np.abs(GAME.values).max()
    )
    assert 1e-3 < max(result.shapley.standard_errors) / scale < 1


@pytest.mark.parametrize("rounds", [2, 3])
@pytest.mark.parametrize("budget", [90, 600])
def test_max_rounds(small_model, rounds, budget):
    result = explain(GAME.function, 12, budget, max_rounds=rounds)
    assert result.rounds <= rounds and budget - 2 <= result.queries <= budget
    assert error(result, GAME) < 0.03


def test_it_stops_at_a_stated_error():
    result = explain(GAME.function, 12, 1_000_000, target_error=0.03)
    assert result.stop_reason == "target_reached" and result.queries < 400
    assert max(result.shapley.standard_errors) <= 0.03
    assert np.abs(result.shapley.values - GAME.values).max() < 0.09


def test_sampling_goes_on_beyond_the_model(small_model):
    results = [explain(GAME.function, 12, 1500, seed=seed) for seed in range(4)]
    assert all("sampling" in [stage.name for stage in result.stages] for result in results)
    assert_consistent(results[0], GAME.function)
    assert np.mean([error(result, GAME) for result in results]) < 3e-4
    assert np.mean([covered(result, GAME) for result in results]) >= 0.88
    table = analysis.interactions(results[0].spectrum)
    misses = [table[pair] - GAME.pairs[pair] for pair in itertools.combinations(range(12), 2)]
    assert np.square(misses).sum() < 0.02 * (GAME.pairs**2).sum()
    assert explain(GAME.function, 12, 5000, target_error=1e-9).status == "exact"


@pytest.mark.parametrize(("n", "budget"), [(12, 250), (12, 2000), (1, 200), (4, 2000)])
def test_noise_enters_the_standard_errors(small_model, n, budget):
    game, rng = rugged(n), np.random.default_rng(0)
    results = [
        explain(lambda x: game.function(x) + rng.normal(0, 0.3, len(x)), n, budget, seed=seed, noisy=n < 12)
        for seed in range(3)
    ]
    assert all(result.status == "approximate" and 0.1 < result.noise.level < 0.6 for result in results)
    misses = np.array(
        [(each.shapley.values - game.values) / each.shapley.standard_errors for each in results]
    )
    assert np.abs(misses).max() < 4 and (n == 1 or np.std(misses) > 0.3)


def failing(function, fails):
    return lambda x: np.where(fails(x.astype(np.int64) @ (1 << np.arange(x.shape[1]))), np.nan, function(x))


@pytest.mark.parametrize("budget", [90, 1500, 4096])
def test_failed_points_are_worked_round(small_model, budget):
    function = failing(GAME.function, lambda key: key * 7919 % 23 == 11)
    result = explain(function, 12, budget, run={"on_failure": "skip"})
    assert result.failures and result.queries <= budget
    assert_consistent(result, function)
    assert error(result, GAME) < (0.02 if budget < 100 else 1e-3) and covered(result, GAME).mean() > 0.8


def test_a_baseline_that_fails_is_estimated():
    result = explain(failing(GAME.function, lambda key: key == 0), 12, 120, run={"on_failure": "skip"})
    none, full = GAME.function(every_coalition(12)[[0, -1]])
    assert result.shapley.baseline == pytest.approx(none, abs=0.5)
    assert result.shapley.baseline + sum(result.shapley.values) == pytest.approx(full)
    assert covered(result, GAME).mean() > 0.8


def test_a_ledger_resumes_a_run_and_serves_a_larger_one(tmp_path):
    asked = []

    def function(x, most=np.inf):
        if len(asked) >= most:
            raise RuntimeError("unplugged")
        asked.extend(map(bytes, x))
        return GAME.function(x)

    ledger = {"ledger": tmp_path / "run.ledger"}
    with pytest.raises(sparsight.OracleError):
        explain(lambda x: function(x, 40), 12, 100, run=ledger)
    assert explain(function, 12, 100, run=ledger).shapley == explain(GAME.function, 12, 100).shapley
    assert len(asked) == 100
    larger = explain(function, 12, 150, run=ledger)
    assert len(asked) == len(set(asked)) == larger.queries == 150 and error(larger, GAME) < 0.01


def test_a_vote_is_not_taken_for_sparse_and_its_intervals_cover():
    game, covered = voting(), []
    for seed in range(6):
        result = sparsight.learn(game.function, game.n, budget=300, seed=seed, method={"goal": "shapley"})
        assert {stage.name for stage in result.stages} <= {"coalitions", "model"}
        errors = np.abs(result.shapley.values - game.values)
        covered.append(errors <= 1.96 * np.array(result.shapley.standard_errors))
    assert np.mean(covered) >= 0.85
