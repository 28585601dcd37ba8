"""Method `condenser` as users run it."""

import hashlib
import json

import numpy as np
import pytest

import sparsight
from benchmarks.condenser import (
    SUPPORTS,
    TAILS,
    VALUES,
    is_exact,
    l1_error,
    run,
    sparse_signal,
    tailed_signal,
)
from sparsight.algebra import gf2
from sparsight.methods import Condenser
from sparsight.oracles import NoisyOracle, Oracle, SpectrumOracle
from sparsight.solvers.dispatch import design_of
from sparsight.solvers.walsh.condenser import designs
from sparsight.space.domain import Cube, Grid
from sparsight.space.patterns import Cosets
from sparsight.spectrum.spectra import make_spectrum

VARIANTS = ["practical", "randomised"]


def scaled(truth, factors):
    return make_spectrum(truth.domain, truth.locations, truth.values * factors)


def design_points(n, method, seed):
    with sparsight.Learner(n, method=method, seed=seed) as learner:
        return learner.ask()


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("support", SUPPORTS)
def test_exact_on_hard_supports(support, values, variant):
    for seed, (n, k) in enumerate([(14, 2), (20, 32), (63, 7), (64, 16), (65, 24), (129, 4), (400, 8)]):
        truth = sparse_signal(support, values, n, k, seed)
        result = run(truth, k, variant, seed)
        assert is_exact(result, truth), (n, k)
        assert (result.rounds, result.details["design"]) == (2, variant)
        assert not result.details["covered_by_proof"]


@pytest.mark.parametrize("variant", [*VARIANTS, "proven"])
@pytest.mark.parametrize("n", [1, 2, 3, 6])
def test_a_small_domain_is_asked_whole(n, variant):
    truth = sparse_signal("uniform", "normal", n, 2, 0)
    result = run(truth, 5, variant)
    assert is_exact(result, truth)
    assert (result.queries, result.details["design"], result.details["covered_by_proof"]) == (
        2**n,
        "whole",
        True,
    )


@pytest.mark.parametrize("kind", [np.float64, np.float32])
@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e12])
@pytest.mark.parametrize(("support", "values"), [("subspace", "cancelling"), ("clusters", "normal")])
def test_any_scale_and_precision_leaves_no_spurious_term(support, values, scale, kind):
    truth = scaled(sparse_signal(support, values, 30, 8, 1), scale / 3)
    result = sparsight.learn(
        lambda x: truth(x).astype(kind), n=30, method={"name": "condenser", "sparsity": 20}
    )
    assert is_exact(result, truth, 100 * np.finfo(kind).eps)


def test_a_huge_constant_hides_nothing():
    truth = sparsight.Spectrum.from_dict({(): 1e9, (1,): 2 / 3, (2, 30): -2 / 3, (1, 2, 30): 1 / 70}, n=40)
    assert is_exact(run(truth, 4), truth, 1e-14)


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_zero_function_has_no_terms(variant):
    result = sparsight.learn(lambda x: np.zeros(len(x)), n=30, method=Condenser(sparsity=3, variant=variant))
    assert (result.status, len(result.spectrum)) == ("exact", 0)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("tail", TAILS)
@pytest.mark.parametrize("support", SUPPORTS)
def test_a_heavy_tail_costs_at_most_three_times_the_best_error(support, tail, variant):
    for seed, (n, k) in enumerate([(20, 6), (70, 8)]):
        truth = tailed_signal(support, tail, n, k, seed)
        result = run(truth, k, variant, seed)
        error = l1_error(result.spectrum, truth)
        assert result.status == "approximate"
        assert len(result.spectrum) <= k
        assert result.details["l1_error_at_least"] * (1 - 1e-9) <= error <= 3 * np.abs(truth.values[k:]).sum()
        assert variant in result.message
        assert "the proof does not cover" in result.message


def test_a_few_terms_beyond_the_sparsity_are_found_too():
    truth = sparse_signal("uniform", "normal", 40, 11, 0)
    assert is_exact(run(truth, 8), truth)


def test_far_too_small_a_sparsity_is_called_so():
    truth = sparse_signal("uniform", "cancelling", 40, 100, 0)
    result = run(truth, 8)
    points = np.random.default_rng(0).integers(2, size=(5000, 40))
    share = np.mean((truth(points) - result.spectrum(points)) ** 2) / np.var(truth(points))
    assert (result.status, result.stop_reason) == ("incomplete", "stalled")
    assert "Sparsity 8 looks too small" in result.message
    assert result.details["unexplained_share"] == pytest.approx(share, abs=0.05)


def test_noise_is_not_called_exact():
    truth = sparse_signal("low_degree", "cancelling", 40, 8, 0)
    result = sparsight.learn(NoisyOracle(SpectrumOracle(truth), 0.1), method=Condenser(sparsity=8))
    assert result.status == "approximate"
    assert result.spectrum.to_dict().keys() == truth.to_dict().keys()
    assert (
        sparsight.Result.from_document(json.loads(json.dumps(result.to_document()))).details == result.details
    )


def test_terms_chosen_against_the_practical_design_defeat_only_it():
    n, method = 24, Condenser(sparsity=2)
    hashes = designs.build_hashes(designs.choose_layout(Cube(n), method), np.random.default_rng(0))
    basis, pivots = gf2.echelon(np.concatenate([h.basis for h in hashes]))
    free = min(set(range(n)) - set(pivots))
    hidden = (free, *pivots[gf2.unpack(basis, n)[:, free] == 1].tolist())
    truth = sparsight.Spectrum.from_dict({hidden[::2]: 1.0, hidden[1::2]: 1.0}, n=n)
    result = run(truth, 2)
    assert result.status == "incomplete"
    assert "do not separate" in result.message
    assert is_exact(run(truth, 2, "randomised"), truth)
    assert is_exact(run(truth, 2, "proven"), truth)


@pytest.mark.parametrize("variant", ["practical", "proven"])
def test_the_deterministic_designs_ignore_the_seed(variant):
    first, second = (design_points(20, Condenser(sparsity=1, variant=variant), seed) for seed in (0, 1))
    assert np.array_equal(first, second)


def test_the_practical_design_stays_the_same_between_releases():
    points = design_points(70, Condenser(sparsity=5), 0)
    assert hashlib.sha256(points.tobytes()).hexdigest()[:16] == "eee3e9280989bad4"


def test_the_randomised_design_follows_the_seed():
    method = Condenser(sparsity=4, variant="randomised")
    first, again, other = (design_points(40, method, seed) for seed in (0, 0, 1))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_design_is_as_announced_and_goes_out_as_cosets(variant):
    truth, asked = sparse_signal("cube", "equal", 100, 8, 0), []

    class Recording(Oracle):
        domain = truth.domain

        def answer(self, pattern, key=None):
            asked.append(pattern)
            return truth.on_pattern(pattern)

    method = Condenser(sparsity=8, variant=variant, groups=8, bin_bits=5)
    result, design = sparsight.learn(Recording(), method=method), design_of(method, truth.domain)
    assert is_exact(result, truth)
    assert (design.bins, design.shifts, design.peels) == ((32,) * 8, 96, False)
    assert design.queries == sum(p.size for p in asked[:-1]) == result.queries - result.validation.points
    assert all(isinstance(pattern, Cosets) for pattern in asked[:-1])


def test_the_proven_design_runs_where_it_fits():
    truth = tailed_signal("clusters", "1/i^2", 24, 1, 0)
    result = sparsight.learn(SpectrumOracle(truth), method=Condenser(sparsity=1, variant="proven"))
    assert (result.details["design"], result.details["covered_by_proof"]) == ("proven", True)
    assert "the proof covers it" in result.message
    assert l1_error(result.spectrum, truth) <= 3 * np.abs(truth.values[1:]).sum()


@pytest.mark.parametrize(
    ("method", "budget"),
    [
        (Condenser(sparsity=10, variant="proven"), 1_000_000),
        (Condenser(sparsity=2**32, variant="proven"), 1_000_000),
        (Condenser(sparsity=10), 9_000),
        (Condenser(sparsity=10, variant="randomised"), 10),
    ],
)
def test_an_unaffordable_design_is_refused_with_its_cost(method, budget):
    def never(points):
        raise AssertionError("a refused design must ask nothing")

    cost = design_of(method, Cube(128)).queries
    with pytest.raises(sparsight.BudgetError, match=f"{method.variant} design .* needs {cost:,} queries"):
        sparsight.learn(never, n=128, method=method, budget=budget)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({}, "sparsity: Field required"),
        ({"sparsity": 0}, "sparsity"),
        ({"sparsity": 2, "variant": "fast"}, "variant"),
        ({"sparsity": 2, "groups": 0}, "groups"),
        ({"sparsity": 2, "variant": "proven", "bin_bits": 3}, "sets bin_bits itself"),
    ],
)
def test_bad_options_are_named(options, complaint):
    with pytest.raises(sparsight.InputError, match=complaint):
        sparsight.learn(lambda x: x[:, 0], n=20, method={"name": "condenser", **options})


def test_a_grid_has_no_design():
    with pytest.raises(sparsight.InputError, match="n="):
        design_of(Condenser(sparsity=2), Grid((8, 9)))
