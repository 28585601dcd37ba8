import json

import numpy as np
import pytest

from sparsight import InputError, Spectrum, learn, load_oracle
from sparsight.analysis import Formula, clauses, moebius, to_csv
from sparsight.analysis.formulas.shortest import find_clauses
from sparsight.analysis.work import Work
from sparsight.oracles import ClauseOracle, NoisyOracle
from sparsight.spectrum.gate_set import Gates
from sparsight.spectrum.gated import with_gates
from tests.core.analysis.truths import all_points, cut_spectrum, random_spectrum
from tests.core.spectrum.mixtures import mixture


def random_formula(seed, n, count, sizes, weights=(1.0,)):
    rng = np.random.default_rng(seed)
    sets = [np.sort(rng.permutation(n)[:size]) + 1 for size in rng.choice(sizes, count)]
    return {tuple((each * rng.choice([-1, 1], len(each))).tolist()): rng.choice(weights) for each in sets}


def as_gates(hidden, n):
    products = [[-literal for literal in clause] for clause in hidden]
    return with_gates(Spectrum.from_dict({}, n=n), Gates.of_products(products, list(hidden.values())))


def as_terms(hidden, n):
    return Spectrum.from_dict(as_gates(hidden, n).to_dict(), n=n)


def cost(formula, points):
    total = np.full(len(points), formula.offset)
    for literals, weight in formula.to_dict().items():
        total += weight * (points[:, np.abs(literals) - 1] != (np.array(literals) > 0)).all(axis=1)
    return total


@pytest.mark.parametrize(
    ("n", "count", "sizes", "weights"),
    [(150, 640, [3], [1.0]), (60, 250, [3], np.linspace(0.5, 3, 999)), (60, 80, [4, 5, 9], [1.0, 2.5])],
)
def test_a_formula_that_was_learned_as_terms_comes_back(n, count, sizes, weights):
    hidden = random_formula(0, n, count, sizes, weights)
    found = clauses(as_terms(hidden, n))
    assert found.to_dict() == pytest.approx(hidden)
    assert found.offset == 0 and found.max_error < 1e-12


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("n", "count", "sizes"), [(20, 91, [3]), (60, 80, [2]), (50, 90, [1, 2, 3, 4, 6])])
def test_where_clauses_crowd_the_answer_is_about_as_short(seed, n, count, sizes):
    hidden = random_formula(seed, n, count, sizes)
    spectrum, points = as_terms(hidden, n), np.random.default_rng(0).integers(2, size=(200, n))
    found = clauses(spectrum)
    assert cost(found, points) == pytest.approx(spectrum(points))
    assert len(found) <= 1.1 * len(hidden) and sum(each.weight < 0 for each in found.clauses) <= 3


def test_clauses_that_were_learned_as_monomials_are_joined():
    hidden = random_formula(0, 80, 60, [3]) | {(1, *range(-2, -41, -1)): 2.0}
    form = moebius(as_gates(hidden, 80)).to_dict()
    monomials = Gates.of_products([[at + 1 for at in place] for place in form], list(form.values()))
    assert clauses(with_gates(Spectrum.from_dict({}, n=80), monomials)).to_dict() == hidden


def test_an_edge_is_two_clauses():
    found = clauses(cut_spectrum({tuple(range(7)): 2.0}, 9))
    assert (found.to_dict(), found.offset) == ({tuple(range(1, 8)): -2, tuple(range(-1, -8, -1)): -2}, 2)


@pytest.mark.parametrize("steps", [1e5, 1e7])
@pytest.mark.parametrize("seed", range(6))
def test_any_function_is_given_back_and_so_by_its_exports(seed, steps, tmp_path):
    n, rng = 2 + seed, np.random.default_rng(seed)
    spectrum = mixture(rng, n, whole=seed % 3 == 0)[0] if seed % 2 else random_spectrum(seed, n, 3 * n)
    points, found = all_points(n), find_clauses(spectrum, Work(steps))
    assert cost(found, points) == pytest.approx(spectrum(points), abs=1e-9)
    (tmp_path / "f.opb").write_text(found.to_opb())
    (tmp_path / "f.wcnf").write_text(text := found.to_wcnf())
    offset = float(text.split()[2]) if text.startswith("c offset") else 0
    assert load_oracle(tmp_path / "f.opb")(points) == pytest.approx(spectrum(points), abs=1e-9)
    assert load_oracle(tmp_path / "f.wcnf")(points) + offset == pytest.approx(spectrum(points), abs=1e-9)


def test_rounding_and_noise_make_no_clauses():
    hidden = random_formula(0, 30, 12, [3], [0.1, 0.7, 1.3])
    oracle = ClauseOracle(hidden, 30, weights=list(hidden.values()))
    rounded = learn(lambda x: oracle(x).astype(np.float32), n=30, seed=0).spectrum
    assert clauses(rounded).to_dict() == pytest.approx(hidden, abs=1e-5)
    noisy = clauses(learn(NoisyOracle(oracle, 0.01, seed=0), seed=0, budget=20_000).spectrum)
    assert noisy.to_dict() == pytest.approx(hidden, abs=0.02) and 0 < noisy.max_error < 0.01


def test_labels_json_csv_and_constants():
    terms = as_gates({(1, -3): 2.0, (): 1.5}, 3).to_dict()
    found = clauses(Spectrum.from_dict(terms, n=3, labels=["age", "rent", "debt"]))
    assert to_csv(found).splitlines()[1:] == ['"[1, -3]","age | not debt",2,2.0', '"[]","",0,1.5']
    assert Formula.model_validate_json(json.dumps(found.to_document())) == found
    assert clauses(Spectrum.from_dict({}, n=2)).to_wcnf() == "p wcnf 2 0\n"


def test_refusals():
    with pytest.raises(InputError, match="too many clauses"):
        clauses(Spectrum.from_dict({tuple(range(40)): 1.0}, n=40))
    with pytest.raises(InputError, match="0/1 variables"):
        clauses(Spectrum.from_dict({(1,): 1.0}, shape=(3,)))
