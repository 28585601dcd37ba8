"""`fit`, `predict` and `effects` on designed experiments and mutational scans."""

import itertools

import numpy as np
import pytest

from sparsight import InputError, Spectrum, fit
from sparsight.analysis.substitutions import effects, shown_effects
from sparsight.formats import read_rows
from sparsight.public.predicting import predict
from sparsight.report.effect_table import largest_effects
from sparsight.spectrum.axis_tables import by_tables

AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"


def fitted(tmp_path, lines, **options):
    (tmp_path / "a.csv").write_text("\n".join(lines))
    rows = read_rows(tmp_path / "a.csv", **options)
    return fit(rows.points, rows.values, shape=rows.shape, labels=rows.labels, alphabets=rows.alphabets)


def test_a_fraction_uses_every_run_and_names_its_aliases(tmp_path):
    runs = [(a, b, c, a * b, a * c) for a, b, c in itertools.product((-1, 1), repeat=3)]
    lines = ["A,B,C,D,E,y", *(",".join(map(str, [*run, 50 + 2 * run[0] + 10 * run[3]])) for run in runs)]
    result = fitted(tmp_path, lines)
    assert result.spectrum.to_dict() == pytest.approx({(): 50, (3,): -10, (0,): -2})
    assert (result.status, result.validation.points) == ("approximate", 0)
    # A variable's low level is its 0, whose sign is +1, so a term of odd degree changes its sign.
    assert result.details["aliases"][:2] == ["D - A*B + B*C*E", "A - B*D - C*E"]
    assert "aliased" in result.message and "D - A*B" in result.message


def test_an_alias_chain_is_the_sum_that_was_fitted():
    points = np.array([p for p in itertools.product((0, 1), repeat=3) if sum(p) % 2])
    truth = Spectrum.from_dict({(2,): 5.0, (0, 1): 2.0}, n=3)
    result = fit(points, truth(points), labels="ABC")
    assert result.details["aliases"] == ["C - A*B"] and result.spectrum.to_dict() == {(2,): 5 - 2}


def test_other_orthogonal_designs_give_their_main_effects():
    first = [1, 1, 0, 1, 1, 1, 0, 0, 0, 1, 0]
    burman = np.array([*(np.roll(first, at) for at in range(11)), [0] * 11])
    truth = Spectrum.from_dict({(): 1.0, (2,): 5.0, (9,): -2.0}, n=11)
    result = fit(burman, truth(burman))
    assert result.spectrum.to_dict() == pytest.approx(truth.to_dict()) and "aliased" in result.message
    square = np.array([(i, j, (i + j) % 4) for i in range(4) for j in range(4)])
    result = fit(square, square @ [1.0, 0, 3], shape=(4, 4, 4))
    assert predict(result, ["3,0,0", "2=2"]) == pytest.approx([3, 6])


def test_a_scan_predicts_variants_that_were_not_measured(tmp_path):
    rng = np.random.default_rng(0)
    wild, sensitivity = rng.choice(list(AMINO_ACIDS), 30), rng.exponential(size=30)
    harm = dict(zip(AMINO_ACIDS, rng.normal(0, 0.5, 20), strict=True))
    truth = {
        f"{wild[at]}{at + 101}{new}": 2 - sensitivity[at] * (1 + (new in "DE")) + harm[new]
        for at in range(30)
        for new in AMINO_ACIDS
        if new != wild[at]
    }
    names = rng.permutation(list(truth)).tolist()
    lines = ["mutant,score", *(f"{name},{truth[name] + 0.05 * rng.normal():.4f}" for name in names[:300])]
    result = fitted(tmp_path, [*lines, "WT,2"])
    expected = np.array([truth[name] for name in names[300:]])
    assert np.mean((predict(result, names[300:]) - expected) ** 2) < 0.05 * np.var(expected)
    one, other = next(iter(truth)), next(reversed(truth))
    found = effects(result.spectrum)
    assert found.reference == "".join(wild) and found.baseline == pytest.approx(2, abs=0.2)
    both = found.baseline + found.to_dict()[one] + found.to_dict()[other]
    assert predict(result, f"{one}:{other}") == pytest.approx([both])
    with pytest.raises(InputError, match="first letter is position 0"):
        predict(result, "M" * 101 + "".join(wild))
    assert predict(result, "M" * 100 + "".join(wild)) == pytest.approx([found.baseline])
    assert "add a row" in fitted(tmp_path, lines[:40]).message and "add a row" not in result.message


def test_effects_add_up_to_every_value(tmp_path):
    sites = [("A", "TV"), ("G", "C"), ("L", "DPV")]
    changes = [["", *(f"{wild}{at + 2}{new}" for new in news)] for at, (wild, news) in enumerate(sites)]
    variants = [list(filter(None, each)) for each in itertools.product(*changes)]
    values = np.random.default_rng(0).normal(size=len(variants)).round(4)
    result = fitted(
        tmp_path, ["mutant,y", *(f"{':'.join(v)},{y}" for v, y in zip(variants, values, strict=True))]
    )
    found = shown_effects(result.spectrum)
    for variant, value in zip(variants, values, strict=True):
        subsets = (each for size in (1, 2, 3) for each in itertools.combinations(variant, size))
        assert found.baseline + sum(found.to_dict()[":".join(each)] for each in subsets) == pytest.approx(
            value
        )
    assert "A2T:G3C" in largest_effects(found, 50)
    forms = ["A2V L4D", "p.[Ala2Val;Leu4Asp]", "VGD", "MVGDK", "V,G,D", "2=V, 4=D"]
    assert predict(result, forms) == pytest.approx([values[variants.index(["A2V", "L4D"])]] * len(forms))
    for variant, cause in {
        "K2V": "the reference has A at position 2, not K",
        "A9V": "'9' does not vary",
        "A2W": "no 'W' at '2', only A, T, V",
        "A2V:A2T": "two symbols",
        "what?": "write mutations such as",
    }.items():
        with pytest.raises(InputError, match=f"Cannot predict .*{cause}"):
            predict(result, variant)
    with pytest.raises(InputError, match="differs from an earlier sequence"):
        predict(result, ["MVGDK", "MVGDR"])


def test_words_have_effects_and_signals_keep_their_frequencies(tmp_path):
    lines = [
        "base,heat,y",
        *(f"{b},{h},{at + h / 8}" for at, b in enumerate(["KOH", "DBU", "TEA"]) for h in (40, 80)),
    ]
    found = shown_effects(fitted(tmp_path, lines, reference="KOH,80").spectrum)
    assert (found.reference, found.baseline) == ("base=KOH, heat=80", pytest.approx(10))
    assert found.to_dict() == pytest.approx({"heat=40": -5, "base=TEA": 2, "base=DBU": 1})
    assert shown_effects(fitted(tmp_path, ["t,v", *(f"{t},{t % 3}.5" for t in range(9))]).spectrum) is None


@pytest.mark.parametrize("layout", ["2024-01-{:02}", "{}/1/2024", "{}-Jan-24", "{}:30"])
def test_a_dated_signal_keeps_its_frequencies_unless_a_reference_reorders_it(tmp_path, layout):
    lines = ["date,level", *(f"{layout.format(day)},{day * day + 0.5}" for day in range(1, 17))]
    assert shown_effects(fitted(tmp_path, lines).spectrum) is None
    moved = shown_effects(fitted(tmp_path, lines, reference=layout.format(14)).spectrum)
    assert moved.reference == f"date={layout.format(14)}"


def test_dates_beside_another_factor_have_effects(tmp_path):
    runs = itertools.product((1, 2, 3), ("east", "west"))
    lines = ["sown,field,y", *(f"2024-03-0{day},{field},{at + 0.5}" for at, (day, field) in enumerate(runs))]
    assert shown_effects(fitted(tmp_path, lines).spectrum).to_dict()["field=west"] == pytest.approx(1)


def test_tables_by_axes_agree_with_the_sum_of_tones():
    rng, shape = np.random.default_rng(0), np.array([5, 7, 3, 6])
    frequencies = np.array(
        [[a, 0, 0, b] for a in range(5) for b in range(6)] + [[0, k, 0, 0] for k in range(1, 7)] * 2
    )
    values, rows = rng.normal(size=(len(frequencies), 2)) @ [1, 1j], rng.integers(0, shape, (20, 4))
    direct = np.exp(2j * np.pi * (rows / shape) @ frequencies.T) @ values
    np.testing.assert_allclose(by_tables(frequencies, values, rows, shape), direct, atol=1e-12)


def test_a_public_scan_beats_ridge_regression(shared_data):
    rows = read_rows(shared_data / "landscapes" / "proteingym_AMFR.csv")
    result = fit(rows.points, rows.values, shape=rows.shape, labels=rows.labels, alphabets=rows.alphabets)
    assert result.validation.r2 > 0.8
