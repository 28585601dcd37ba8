import numpy as np
import pytest
from scipy.linalg import hadamard

from benchmarks import workloads
from sparsight import learn
from sparsight.algebra import gf2
from sparsight.solvers.walsh.degree_probe import Probe
from sparsight.solvers.walsh.groups import Group
from sparsight.solvers.walsh.holes import sparsest_filling
from tests.core.solvers.walsh.exact.stepping import Bench


def table_of(rng, bins, terms, shifts):
    table = np.zeros((bins, shifts))
    np.add.at(
        table,
        rng.integers(bins, size=terms),
        rng.normal(size=(terms, 1)) * rng.choice([-1, 1], (terms, shifts)),
    )
    return table


def spoilt(table, holes):
    return table + hadamard(len(table)) @ (7.0 * holes)


@pytest.mark.parametrize(("terms", "shifts", "jointly"), [(256, 3, False), (400, 30, True)])
def test_empty_bins_give_the_values_at_holes(terms, shifts, jointly):
    rng = np.random.default_rng(0)
    table, holes = table_of(rng, 256, terms, shifts), rng.random((256, shifts)) < 1 / 30
    filled = sparsest_filling(spoilt(table, holes), holes, 1e-12, jointly=jointly)
    np.testing.assert_allclose(filled, table, atol=1e-11)


@pytest.mark.parametrize("share", [0.01, 0.03, 0.2])
def test_a_full_table_keeps_its_answers_and_gets_no_empty_bin(share):
    rng = np.random.default_rng(1)
    table, holes = rng.normal(size=(64, 50)), rng.random((64, 50)) < share
    filled = sparsest_filling(spoilt(table, holes), holes, 1e-12)
    assert np.abs(hadamard(64) @ (filled - table))[~holes].max() < 1e-9
    assert (np.abs(filled) < 1e-11).sum(axis=0).max() < 4


def test_a_coset_that_fails_whole_is_empty_and_finite():
    bench = Bench(workloads.generic(0, terms=5))
    group = Group.random(bench.residual.domain, 3, bench.session.rng)
    group.extend(bench.residual.random_shifts(1), np.full(8, np.nan), *bench.truth())
    assert group.holes.all()
    assert not group.table.any()


@pytest.mark.parametrize(
    ("work", "degree", "even"),
    [
        (workloads.low_degree(0, terms=400, degree=4), 4, False),
        (workloads.sketch(0, edges=90, largest=3), 2, True),
    ],
)
def test_the_probe_sees_through_holes(work, degree, even):
    bench = Bench(workloads.with_failures(work, 1 / 20, 0))
    probe = Probe(bench.session)
    (answers,) = bench.run(bench.session.ask(probe.pattern))
    profile = probe.read(answers, bench.session.rounding_error())
    assert np.isnan(answers).sum() > 2
    assert (profile.degree, profile.even) == (degree, even)


SMALL = {
    "generic": workloads.generic(3, terms=300),
    "signs": workloads.signs(3, terms=150),
    "low-degree": workloads.low_degree(3, terms=300),
    "graph": workloads.sketch(3, n=60, edges=100, largest=2),
}


@pytest.mark.parametrize("name", SMALL)
def test_one_failure_in_thirty_costs_little(name):
    work = SMALL[name]
    result = learn(workloads.with_failures(work, 1 / 30, 3).oracle, on_failure="skip")
    assert result.status == "exact"
    assert work.matches(result)
    assert result.queries <= 1.5 * learn(work.oracle).queries


def test_failures_within_few_rounds():
    work = workloads.generic(0, terms=40)
    result = learn(
        workloads.with_failures(work, 1 / 30, 0).oracle, on_failure="skip", method={"max_rounds": 8}
    )
    assert work.matches(result)
    assert result.rounds <= 8


RULES = {
    "two ones": lambda x: x[:, 3] & x[:, 7],
    "five ones": lambda x: x[:, :5].all(axis=1),
    "one variable": lambda x: x[:, 3],
    "a parity": lambda x: x[:, :9].sum(axis=1) % 2,
    "heavy points": lambda x: x.sum(axis=1) > x.shape[1] // 2 + 2,
}


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("work", [workloads.generic(1, n=30, terms=25), workloads.signs(1, n=30, terms=25)])
def test_failures_with_a_structure_give_no_false_result(work, rule):
    """Where the answered points cannot tell two spectra apart, either is right."""
    fails = RULES[rule]
    failing = workloads.failing_where(work, lambda pattern: fails(gf2.unpack(pattern.rows(), 30)) == 1)
    result = learn(failing.oracle, on_failure="skip", budget=12_000)
    points = np.random.default_rng(0).integers(2, size=(3000, 30), dtype=np.uint8)
    points = points[fails(points) == 0]
    if rule not in ("one variable", "a parity"):
        assert result.status == "exact"
    if result.status == "exact":
        np.testing.assert_allclose(result.spectrum(points), work.oracle(points), atol=1e-9)
