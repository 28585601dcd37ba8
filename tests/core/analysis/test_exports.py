import csv
import io
import json

import pytest

from sparsight import InputError, SparsightError, Spectrum, analysis, load_oracle
from sparsight.space.domain import make_domain
from sparsight.spectrum.spectra import spectrum_from_terms
from tests.core.analysis.truths import all_points, cut_spectrum, random_spectrum


def rows(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


def label_cell(label):
    return rows(analysis.to_csv(Spectrum.from_dict({(0,): -1.0}, n=1, labels=[label])))[0]["labels"]


@pytest.mark.parametrize(
    "label",
    [
        "=1+1",
        "+1",
        "-A1",
        "@SUM(A1)",
        " =A1",
        "007",
        "1E5",
        "1-2",
        ".5",
        "MARCH1",
        "Sept 2",
        "TRUE",
        "#N/A",
        "'a",
    ],
)
def test_labels_that_a_spreadsheet_would_change_are_marked_as_text(label):
    assert label_cell(label) == f"'{label}"


@pytest.mark.parametrize("label", ["age", "Éponine", 'a, "b"', "two\nlines", "Marius", "May", "K417N", "a=b"])
def test_other_labels_are_unchanged(label):
    assert label_cell(label) == label


def test_no_formula_starts_after_another_separator():
    assert (label_cell("a;=B1"), label_cell("\t=B1")) == ("a;'=B1", "'\t'=B1")


def test_a_spectrum_reads_back_exactly(tmp_path):
    spectrum = random_spectrum(0, 70, 30)
    text = analysis.to_csv(spectrum, tmp_path / "terms.csv")
    assert (tmp_path / "terms.csv").read_bytes() == b"\xef\xbb\xbf" + text.encode()
    assert {tuple(json.loads(r["variables"])): float(r["value"]) for r in rows(text)} == spectrum.to_dict()


def test_other_tables():
    tones = spectrum_from_terms(make_domain(shape=(4, 3), labels="ab"), [(0, 2)], [1 - 2j], [0.25])
    assert analysis.to_csv(tones).splitlines() == [
        '"frequency","labels","degree","real","imaginary","standard_error"',
        '"[0, 2]","b",1,1.0,-2.0,0.25',
    ]
    spectrum = cut_spectrum({(0, 2): 3.0}, 3, "abc")
    assert analysis.to_csv(analysis.interactions(spectrum)).splitlines()[1:] == ['"[0, 2]","a & c",2,-6.0']
    assert analysis.to_csv(analysis.hyperedges(spectrum)).splitlines()[1:] == ['"[0, 2]","a & c",2,3.0,"yes"']


def test_csv_refusals(tmp_path):
    with pytest.raises(InputError, match="got list"):
        analysis.to_csv([1.0])
    with pytest.raises(SparsightError, match="Cannot write"):
        analysis.to_csv(random_spectrum(0, 3, 3), tmp_path / "absent" / "terms.csv")


@pytest.mark.parametrize("terms", [1, 25])
def test_a_qubo_has_the_same_values(tmp_path, terms):
    spectrum, points = random_spectrum(0, 7, terms, [0, 1, 2]), all_points(7)
    qubo = analysis.to_qubo(spectrum)
    energy = sum(value * points[:, i] * points[:, j] for (i, j), value in qubo.coefficients.items())
    assert energy + qubo.offset == pytest.approx(spectrum(points))
    (tmp_path / "learned.qubo").write_text(qubo.to_text())
    assert load_oracle(tmp_path / "learned.qubo")(points) == pytest.approx(energy)


def test_a_cubic_is_no_qubo():
    with pytest.raises(InputError, match="has degree 3, with 1 of its terms above 2"):
        analysis.to_qubo(Spectrum.from_dict({(0, 1, 2): 1.0, (0,): 1.0}, n=3))
