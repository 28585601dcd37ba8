"""`sparsight report`."""

import pytest

from benchmarks.workloads import cut_terms
from tests.core.report.results import marks, parse, rows, sections, text, walsh


@pytest.fixture
def saved(tmp_path):
    walsh(cut_terms([[0, 1], [1, 2], [0, 2]]), 3, ["é", "b", "c"]).save(tmp_path / "cuts.json")
    return tmp_path / "cuts.json"


def test_the_page_goes_to_a_file_or_to_standard_output(cli, saved, tmp_path):
    assert not cli("report", saved, "-o", tmp_path / "page.html").out
    content = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert content == cli("report", saved).out
    assert text(parse(content).find(".//h1")) == "cuts" and "é" in content


def test_options(cli, saved):
    document = parse(cli("report", saved, "--title", "<Mine>", "--top", 2, "--max-size", 2).out)
    assert text(document.find(".//h1")) == "<Mine>"
    assert len(rows(sections(document)["Largest terms"])) == 2
    assert len(marks(document, "edge.certain")) == 3


def test_bad_input_loses_nothing(cli, saved, tmp_path):
    before, other = saved.read_bytes(), tmp_path / "other.json"
    other.write_text("{}")
    assert "would overwrite" in cli("report", saved, "-o", saved, status=2).err
    assert "not a Sparsight result" in cli("report", other, "-o", saved, status=2).err
    assert "Cannot read" in cli("report", tmp_path / "absent.json", status=2).err
    assert "top must be" in cli("report", saved, "--top", 0, status=2).err
    assert "does not exist" in cli("report", saved, "-o", tmp_path / "no" / "page.html", status=2).err
    assert saved.read_bytes() == before
