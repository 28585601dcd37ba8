import json

import numpy as np
import pytest

from sparsight import InputError, Spectrum, learn
from sparsight.analysis.explanation import ExplainOptions, Explanation, explain
from sparsight.oracles import HypergraphOracle, SpectrumOracle

EVERYTHING = ExplainOptions(order=2, extremes=True, hyperedges=True)


def learned(terms, **domain):
    return learn(SpectrumOracle(Spectrum.from_dict(terms, **domain)), method="dense")


def test_a_game():
    result = learned({(): 5.0, (1,): -2.0, (0, 1, 3): 1.0}, n=4, labels="abcd")
    found = explain(result, ExplainOptions(top=2, index="banzhaf"))
    assert (found.term_count, found.variable_count) == (3, 4)
    assert [(term.labels, term.value, term.share) for term in found.terms] == [((), 5, 0), (("b",), -2, 0.8)]
    assert [(each.degree, each.energy) for each in found.degrees] == [(0, 25), (1, 4), (3, 1)]
    assert [each.label for each in found.variables] == ["b", "a", "d"]
    assert [each.shapley for each in found.variables] == pytest.approx([10 / 3, -2 / 3, -2 / 3])
    assert [(each.labels, each.value) for each in found.interactions.largest] == [(("b",), 4)]
    assert (found.extremes, found.hypergraph, found.refusals) == (None, None, {})


def test_the_gap_to_the_oracles_own_difference():
    whole = learned({(0,): -2.0, (1,): 0.25}, n=2)
    result = whole.model_copy(update={"spectrum": whole.spectrum.largest(1)})
    efficiency = explain(result).efficiency
    assert (efficiency.shapley_sum, efficiency.learned_difference) == (4, 4)
    assert (efficiency.oracle_difference, efficiency.gap) == (3.5, 0.5)
    older = result.model_copy(update={"validation": result.validation.model_copy(update={"corners": None})})
    assert explain(older).efficiency.gap is None
    assert explain(older, oracle=SpectrumOracle(whole.spectrum)).efficiency == efficiency


def test_every_section_survives_json():
    oracle = HypergraphOracle([[0, 1, 2], [3, 4]], n=5, labels="abcde")
    found = explain(learn(oracle, method="dense"), EVERYTHING, oracle=oracle)
    assert [edge.labels for edge in found.hypergraph.edges] == [("a", "b", "c"), ("d", "e")]
    assert found.extremes.maximum.oracle_value == 2
    assert Explanation.model_validate_json(json.dumps(found.to_document(), allow_nan=False)) == found


def test_a_grid_gives_what_it_can_and_says_why_not_the_rest():
    result = learn(lambda t: np.exp(2j * np.pi * t[:, 1] / 4), shape=(3, 4), method="dense")
    found = explain(result, EVERYTHING)
    assert (found.terms[0].frequency, found.terms[0].value) == ((0, 1), pytest.approx((1, 0)))
    assert [(each.variable, each.sobol_total, each.shapley) for each in found.variables] == [(1, 1, None)]
    assert (found.efficiency, found.interactions.index) == (None, "sobol")
    assert found.refusals.keys() == {"extremes", "hypergraph"}


@pytest.mark.parametrize("terms", [{}, {(0,): 1e200}])
def test_zero_and_huge_functions_are_valid_json(terms):
    result = learned({}, n=1).model_copy(update={"spectrum": Spectrum.from_dict(terms, n=1)})
    document = json.loads(json.dumps(explain(result, EVERYTHING).to_document(), allow_nan=False))
    assert len(document["terms"]) == len(terms)


def test_bad_options():
    with pytest.raises(InputError, match="max_size"):
        ExplainOptions(max_size=1)
    with pytest.raises(InputError, match="The oracle has n = 5"):
        explain(learned({}, n=2), oracle=HypergraphOracle([], n=5))
