"""The goal "shapley" from the command line, by a job, and in the report."""

import json

import pytest

import sparsight
from tests.core.report.results import marks, parse, rows, sections, text
from tests.server.harness import polynomial

TERMS = {(0,): -1.0, (1, 2, 3): 0.75, (4, 5): 2.0, (0, 6, 7, 8, 9): 0.1}


def test_a_remote_oracle_from_here_and_by_a_job(cli, start, monkeypatch, tmp_path):
    remote = start()
    remote.client.add_oracle("f", polynomial(TERMS, 10))
    monkeypatch.setenv("SPARSIGHT_SERVER", start(run_jobs=True, allow_oracle=[remote.url]).url)
    how, saved = [remote.oracle_url("f"), "--goal", "shapley", "--budget", 60], tmp_path / "result.json"
    shown = cli("learn", *how, "-o", saved).out
    result = sparsight.load_result(saved)
    assert json.loads(cli("jobs", "submit", "--wait", "--json", *how).out) == result.to_document()
    assert sum(result.shapley.values) == pytest.approx(0.3) and remote.client.usage("f").queries == 120
    for output in (shown, cli("explain", saved).out):
        assert "standard error" in output and f"{result.shapley.values[0]:.6g}" in output

    document = parse(cli("report", saved).out)
    steps = [[str(cell) for cell in row[:2]] for row in rows(sections(document)["Shapley values"])]
    assert (steps[0], steps[-1]) == (["baseline", "1.85"], ["prediction", "2.15"])
    assert len(steps) == 12 and all("±" in value for _, value in steps[1:-1])
    assert len(marks(document, "interval")) == 31
    assert "Pairwise interactions" in sections(document) and "R²" not in text(document.find(".//article"))


def test_an_exact_result_is_drawn_without_intervals(cli, tmp_path):
    result = sparsight.learn(lambda x: 1.0 + 2 * x[:, 0] * x[:, 1] - x[:, 2], 6, method={"goal": "shapley"})
    result.save(tmp_path / "result.json")
    document = parse(cli("report", tmp_path / "result.json").out)
    assert [row[0] for row in rows(sections(document)["Shapley values"])][-2:] == ["3 others", "prediction"]
    assert [len(marks(document, kind)) for kind in ("up", "down", "interval")] == [3 + 1, 1 + 1, 0]
