import json

import pytest

from sparsight import InputError, Spectrum, learn, plan
from sparsight.oracles.spectral import SpectrumOracle
from tests.core.solvers.fourier.signals import random_terms, tones


@pytest.mark.parametrize(
    ("shape", "terms"), [((195, 308), 2000), ((2**26,), 200), ((4,) * 12, 60), ((90,), 40)]
)
def test_a_fourier_plan_bounds_the_run_that_it_describes(shape, terms):
    planned = plan(shape=shape, sparsity=terms)
    result = learn(tones(random_terms(shape, terms), shape), method=planned.method)
    assert planned.should_succeed
    assert result.status == "exact"
    assert 0.8 * planned.queries <= result.queries <= planned.queries


def test_a_walsh_plan_bounds_the_run_that_it_describes():
    planned = plan(40, sparsity=39)
    oracle = SpectrumOracle(Spectrum.from_dict({(i, i + 1): 1.0 + i for i in range(39)}, n=40))
    result = learn(oracle, method=planned.method)
    assert (planned.method["name"], planned.should_succeed, result.status) == ("sparsefht", True, "exact")
    assert 0.8 * planned.queries <= result.queries <= planned.queries


def test_the_chances_are_those_of_ffast_table_v():
    def chance(stages, size, terms):
        return plan(shape=(size,), sparsity=terms, method={"stages": stages}).failure_chance

    assert chance([511, 512, 513], 511 * 512 * 513, 1000) < 0.001
    assert 0.005 < chance([511, 512, 513], 511 * 512 * 513, 1200) < 0.02
    assert chance([5168, 6783, 6384, 5712], 108_528, 17_000) < 0.001
    assert chance([5168, 6783, 6384, 5712], 108_528, 19_000) > 0.99


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"n": 64, "sparsity": 4000, "method": {"sparsity": 1000}}, "peel up to about 3,163"),
        ({"n": 64, "sparsity": 1000, "budget": 5000}, "budget of 5,000"),
        ({"n": 30, "sparsity": 50, "method": {"name": "condenser", "sparsity": 10}}, "sized for 10"),
        ({"shape": (10_000_019,), "sparsity": 500}, "is prime"),
        ({"shape": (4096,), "sparsity": 100, "method": {"stages": [64, 128, 256]}}, "nest"),
    ],
)
def test_a_poor_design_says_why(arguments, words):
    planned = plan(**arguments)
    assert not planned.should_succeed
    assert words in planned.reason
    assert planned.reason in str(planned)


@pytest.mark.parametrize("method", ["sparsefht", "spright", "condenser", "dense"])
def test_every_walsh_design_has_a_plan_in_json(method):
    document = json.loads(plan(18, sparsity=20, method=method).model_dump_json())
    assert (document["method"]["name"], document["n"], document["should_succeed"]) == (method, 18, True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"sparsity": 5}, "either n"),
        ({"n": 20}, "sparsity"),
        ({"n": 4, "sparsity": 17}, "from 1 to 16"),
        ({"n": 20, "sparsity": 5, "method": "auto"}, "no plan"),
        ({"n": 20, "sparsity": 5, "method": "ffast"}, "shape="),
        ({"n": 20, "sparsity": 5, "method": "fast"}, "no method"),
        ({"n": 5000, "method": "dense"}, "2\\^5,000"),
        ({"shape": (20,), "method": {"stages": [4, 5]}}, "Give sparsity"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(InputError, match=words):
        plan(**arguments)
