"""The best spectrum of a run that has not ended."""

import re
import threading
from pathlib import Path

import numpy as np
import pytest

import sparsight
from benchmarks.workloads import generic, sketch, with_noise
from sparsight import CancelledError, Spectrum, learn
from sparsight.oracles import ClauseOracle, HypergraphOracle
from sparsight.run import interim
from sparsight.run.activities import activity
from tests.core.solvers.regression.running import rugged

RNG = np.random.default_rng(0)
TERMS = Spectrum.from_dict(
    {tuple(np.flatnonzero(RNG.random(40) < 0.5).tolist()): RNG.normal() for _ in range(150)}, n=40
)
EDGES = [RNG.choice(60, size, replace=False).tolist() for size in RNG.integers(2, 30, 30)]
CLAUSES = [((RNG.choice(300, 3, replace=False) + 1) * RNG.choice([-1, 1], 3)).tolist() for _ in range(900)]
CASES = {
    "terms": (TERMS, {"n": 40}),
    "small edges": (HypergraphOracle(sketch(0, n=60, edges=9).edges, 60), {}),
    "large edges": (HypergraphOracle(EDGES, 60), {}),
    "no structure": (rugged(20), {"n": 20, "budget": 1500}),
    "clauses": (ClauseOracle(CLAUSES, 300), {}),
    "noise": (with_noise(generic(0, n=40, terms=30), 20, 0, fixed=True).oracle, {}),
    "noisy edges": (with_noise(sketch(0, n=40, edges=9, largest=3), 20, 0, fixed=True).oracle, {}),
    "few variables": (lambda x: rugged(9)(x[:, 100:109]), {"n": 500}),
    "shapley": (rugged(20), {"n": 20, "budget": 300, "method": {"goal": "shapley"}}),
    "sine": (lambda x: np.sin(0.3 * x[:, 0]), {"shape": (1 << 20,), "budget": 5000}),
    "tones": (Spectrum.from_dict({(17,): 1.0, (400,): 2j}, shape=(4096,)), {"shape": (4096,)}),
}
pytestmark = pytest.mark.filterwarnings("error:The best spectrum")


@pytest.fixture(autouse=True)
def looks_at_every_step(monkeypatch):
    monkeypatch.setattr(interim, "_SHORTEST_PAUSE", 0)
    monkeypatch.setattr(interim, "_PAUSE_PER_SECOND_OF_WORK", 0)


def cancelled(f, after, **options):
    stop, seen = threading.Event(), []

    def watch(now):
        seen.append(now)
        if now.queries >= after:
            stop.set()

    with pytest.raises(CancelledError):
        learn(f, progress=watch, cancel=stop, **options)
    return seen[-1]


@pytest.mark.parametrize("name", CASES)
def test_watching_changes_nothing_and_claims_nothing(name):
    (f, options), seen = CASES[name], []
    assert learn(f, progress=seen.append, **options) == learn(f, **options)
    offered = {id(now.best): now.best for now in seen if now.best is not None}.values()
    assert offered and {best.status for best in offered} == {"incomplete"}
    last = list(offered)[-1]
    assert sparsight.Result.from_document(last.to_document()) == last


@pytest.mark.parametrize("name", ["terms", "large edges", "no structure", "clauses", "noise", "noisy edges"])
def test_a_run_that_is_cancelled_late_keeps_most_of_the_function(name):
    f, options = CASES[name]
    whole = learn(f, **options)
    best = cancelled(f, whole.queries - whole.stages[-1].queries // 2, **options).best
    points = np.random.default_rng(1).integers(2, size=(2000, best.spectrum.n), dtype=np.uint8)
    truth = f(points)
    assert np.mean((best.spectrum(points) - truth) ** 2) < 0.5 * truth.var()


def test_a_run_that_is_cancelled_among_the_nodes_keeps_true_edges():
    f = CASES["large edges"][0]
    stages = learn(f).stages
    last = cancelled(f, sum(stage.queries for stage in stages if stage.name != "validation") - 50)
    assert last.stage == "nodes"
    edges = {gate.variables for gate in last.best.spectrum.gates}
    assert len(edges) > 2 and edges <= {tuple(sorted(edge)) for edge in EDGES}


def test_the_r2_so_far_is_not_that_of_the_answers_that_were_fitted():
    seen, table = [], np.random.default_rng(0).normal(size=1 << 18)
    learn(lambda x: table[x @ (1 << np.arange(18))], n=18, budget=2000, progress=seen.append)
    scores = [now.r2 for now in seen if now.r2 is not None]
    assert scores and max(scores) < 0.3


def test_a_fit_reports_and_can_be_cancelled():
    points = np.random.default_rng(0).integers(2, size=(1500, 20), dtype=np.uint8)
    values, stop, seen = rugged(20)(points), threading.Event(), []

    def watch(now):
        seen.append(now)
        if now.r2 is not None:
            stop.set()

    with pytest.raises(CancelledError):
        sparsight.fit(points, values, progress=watch, cancel=stop)
    assert len(seen[-1].best.spectrum) > 1 and 0 < seen[-1].r2 < 1


def test_every_stage_has_plain_words():
    sources = "".join(path.read_text("utf-8") for path in Path(sparsight.__file__).parent.rglob("*.py"))
    stages = set(re.findall(r'\.report\(\s*"([^"]+)"', sources))
    assert len(stages) > 15 and not [stage for stage in stages if activity(stage).startswith("running")]
