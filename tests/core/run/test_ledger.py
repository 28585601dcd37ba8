import shutil
from pathlib import Path

import numpy as np
import pytest

from benchmarks import workloads
from sparsight import BudgetError, Learner, LedgerError, OracleError, learn
from sparsight.oracles import FunctionOracle, Oracle
from tests.core.run.dear_oracles import AskAgain, Remembering
from tests.core.truth import Recorder

WORK = workloads.sketch(1, n=70)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "answers.ledger"


def failing_after(f, calls):
    return lambda points: f(points) if f.calls < calls else 1 / 0


@pytest.mark.parametrize("calls", [0, 1, 7, 15])
def test_a_broken_run_resumes_to_the_same_result_and_pays_once(path, calls):
    f = Recorder(WORK.oracle)
    with pytest.raises(OracleError):
        learn(FunctionOracle(failing_after(f, calls), 70, batch_size=32), ledger=path)
    resumed = learn(f, n=70, ledger=path)
    assert resumed == learn(WORK.oracle)
    assert len(f.points) == resumed.queries
    assert learn(failing_after(f, 0), n=70, ledger=path) == resumed


def test_a_larger_budget_reuses_what_was_paid_for(path):
    f = Recorder(WORK.oracle)
    assert learn(f, n=70, budget=300, ledger=path).status == "approximate"
    result = learn(f, n=70, budget=50_000, ledger=path)
    assert WORK.matches(result)
    assert (result.stages[0].name, result.stages[0].queries) == ("ledger", 300)
    assert result.queries == len(f.points) <= len(set(f.points)) + 8
    with pytest.raises(BudgetError, match="already holds"):
        learn(f, n=70, budget=200, ledger=path)


def test_ask_and_tell_survives_a_restart_at_every_round(path):
    while True:
        with Learner(n=70, ledger=path) as learner:
            if learner.done:
                break
            learner.tell(WORK.oracle(learner.ask()))
    assert WORK.matches(learner.result)


def test_a_resumed_batch_keeps_its_request_key(path):
    keys = []

    class Keyed(Oracle):
        domain = WORK.oracle.domain

        def answer(self, pattern, key=None):
            keys.append(key)
            if len(keys) == 3:
                raise OracleError("lost on the way back")
            return WORK.oracle.answer(pattern)

    with pytest.raises(OracleError):
        learn(Keyed(), ledger=path)
    learn(Keyed(), ledger=path)
    assert keys[2] == keys[3]
    learn(Keyed())
    assert len(set(keys)) == len(keys) - 1


@pytest.mark.parametrize("lost", [1, 100])
def test_a_torn_last_record_is_asked_again(path, lost):
    whole = learn(WORK.oracle, ledger=path)
    data = path.read_bytes()
    path.write_bytes(data[:-lost])
    assert learn(WORK.oracle, ledger=path) == whole
    assert path.read_bytes() == data


def test_damage_and_strangers_are_refused_and_left_alone(path):
    learn(WORK.oracle, ledger=path)
    with pytest.raises(LedgerError, match="another function"):
        learn(lambda x: x[:, 0], n=9, ledger=path)
    data = bytearray(path.read_bytes())
    data[400] ^= 1
    for content, cause in ((bytes(data), "damaged at byte"), (b"my thesis\n", "not a Sparsight ledger")):
        path.write_bytes(content)
        with pytest.raises(LedgerError, match=cause):
            learn(WORK.oracle, ledger=path)
        assert path.read_bytes() == content


def test_another_source_or_a_second_run_is_refused(path):
    first, second = FunctionOracle(WORK.oracle, 70), FunctionOracle(WORK.oracle, 70)
    first.source, second.source = "one", "two"
    learn(first, ledger=path)
    with pytest.raises(LedgerError, match="another function"):
        learn(second, ledger=path)
    with Learner(n=70, seed=1, ledger=path), pytest.raises(LedgerError, match="Another run"):
        Learner(n=70, ledger=path)


def test_a_ledger_of_version_1_opens_whole(path):
    shutil.copy(Path(__file__).parents[2] / "fixtures" / "0.1.0" / "answers.ledger", path)
    result = learn(lambda _: 1 / 0, n=5, method="dense", ledger=path)
    assert result.spectrum.to_dict() == workloads.cut_terms([[0, 1, 2], [3, 4]])


def test_what_another_release_of_auto_bought_counts_from_the_start(path, monkeypatch):
    oracle = workloads.generic(0, terms=20).oracle
    with monkeypatch.context() as patch:
        patch.setattr("sparsight.run.driver.__version__", "0.0.0")
        first = learn(oracle, ledger=path)
    second = learn(oracle, ledger=path)
    assert (second.stages[0].name, second.stages[0].queries) == ("ledger", first.queries)
    assert second.status == "exact"


def test_a_ledger_becomes_version_2_only_with_its_first_failure(path):
    shutil.copy(Path(__file__).parents[2] / "fixtures" / "0.1.0" / "answers.ledger", path)
    before = path.read_bytes()
    with Learner(n=5, method="dense", ledger=path, on_failure="skip"):
        assert path.read_bytes() == before
    learn(lambda x: x[:, 0] * np.nan, n=5, method=AskAgain(), ledger=path, on_failure="skip")
    assert path.read_bytes().startswith(before.replace(b'"version": 1', b'"version": 2'))
    assert learn(lambda _: 1 / 0, n=5, method="dense", ledger=path).status == "exact"


def test_a_ledger_of_version_2_opens_whole(path):
    """It holds an outage, a failure at the origin, and a batch in flight at its end."""
    shutil.copy(Path(__file__).parents[2] / "fixtures" / "0.2.0" / "answers.ledger", path)
    oracle = Remembering(lambda x: x @ np.arange(9.0), 9)
    result = learn(oracle, method="dense", ledger=path)
    assert result.spectrum.to_dict() == pytest.approx({(): 18, **{(i,): -i / 2 for i in range(1, 9)}})
    asked = [int(point @ (1 << np.arange(9))) for point in oracle.evaluated]
    assert asked == [*range(16, 32), 0, *range(32, 512)]
