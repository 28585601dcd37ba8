"""What verification spends, which gates it sees, and whether it says so truthfully."""

import re
from typing import Literal

import numpy as np
import pytest

import sparsight
from sparsight.algebra import gf2
from sparsight.methods import Auto
from sparsight.oracles import ClauseOracle
from sparsight.run.rare_points import BlockPoints, coverage
from sparsight.run.session import Outcome


class Zero(Auto):
    """Spends some queries and takes the function for 0, so that only verification can tell otherwise."""

    name: Literal["zero"] = "zero"
    spend: int = 0

    def solve(self, session):
        if self.spend:
            yield from session.ask(session.fresh_points(self.spend))
        return Outcome(sparsight.Spectrum.from_dict({}, n=session.domain.n), "verified")


def nothing(points):
    return np.zeros(len(points))


def one_exception(rng, n, size):
    literals = (rng.choice(n, size, replace=False) + 1) * rng.choice([-1, 1])
    literals[0] *= -1
    return literals.tolist()


@pytest.mark.parametrize("n", [30, 63, 64, 65, 128])
def test_a_clause_with_one_exception_never_passes_on_few_variables(n):
    rng = np.random.default_rng(n)
    for seed in range(10):
        clause = one_exception(rng, n, rng.integers(12, n + 1))
        assert sparsight.learn(ClauseOracle([clause], n), method=Zero(), seed=seed).status != "exact"
    result = sparsight.learn(nothing, n=n, method=Zero())
    assert result.status == "exact"
    assert "any clause in which just one literal has the other sign, however long" in result.message
    assert "needle" in result.validation.coverage


@pytest.mark.parametrize(("n", "points"), [(300, 400), (5000, 400), (1000, 60), (40, 70)])
def test_block_points_fire_the_stated_length_as_often_as_stated(n, points):
    design, rng = BlockPoints.within(n, points), np.random.default_rng(0)
    assert design.size <= points
    bits = gf2.unpack(design.rows(seed=1), n)

    def share_fired(size):
        clauses = [np.array(one_exception(rng, n, size)) for _ in range(1500)]
        return np.mean([(bits[:, abs(c) - 1] == (c < 0)).all(axis=1).any() for c in clauses])

    assert share_fired(design.longest()) > 0.935
    assert share_fired(min(n, 2 * design.longest())) < 0.935


def test_many_variables_get_the_wider_look_only_in_a_costly_run():
    cheap, costly = (sparsight.learn(nothing, n=1000, method=Zero(spend=spend)) for spend in (100, 2000))
    assert cheap.validation.points == 96
    assert "other sign" not in cheap.validation.coverage
    assert 400 < costly.validation.points < 500
    assert int(re.search(r"one of up to (\d+) in which", costly.validation.coverage)[1]) >= 32
    assert costly.rounds == 2


@pytest.mark.parametrize(("checks", "certain"), [(16, False), (96, False), (500, False), (1000, True)])
def test_checks_sets_what_verification_spends(checks, certain):
    result = sparsight.learn(nothing, n=400, method=Zero(checks=checks))
    assert result.status == "exact"
    assert 0.9 * checks <= result.queries <= checks
    assert ("other sign, however long" in result.message) == certain


@pytest.mark.parametrize("budget", [40, 100, 200, 295])
def test_a_small_budget_claims_only_what_it_paid_for(budget):
    result = sparsight.learn(nothing, n=100, method=Zero(), budget=budget)
    assert result.status == "exact"
    assert result.queries <= budget
    assert ("other sign, however long" in result.message) == (budget >= 200 + min(96, max(16, budget // 8)))


def test_failed_points_weaken_the_claim():
    answered = np.arange(400) >= 3
    assert "3 choices" in coverage(BlockPoints.within(200, 400), answered, uniform=64, corners=True)
    blocks = BlockPoints.within(1000, 400)
    assert blocks.longest(0.8) < blocks.longest()
    assert "edge" not in coverage(blocks, answered, uniform=64, corners=False)
