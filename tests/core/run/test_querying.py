"""Slow, dear and failing oracles. Every count is the function's own."""

import os
import signal
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from sparsight import CancelledError, InputError, Learner, OracleError, learn
from sparsight.errors import QuotaError
from sparsight.oracles import FunctionOracle, NoisyOracle
from sparsight.oracles.pointwise import PointwiseOracle
from sparsight.run import pace, querying
from sparsight.run.buyer import Buyer
from sparsight.space.patterns import Points
from tests.core.run.dear_oracles import Mean, Remembering, Simulator, fails

N = 40
SKIP = {"method": Mean(), "on_failure": "skip"}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "answers.ledger"


def never(points):
    return np.zeros(len(points), dtype=bool)


def failed_among(evaluated):
    return int(fails(np.frombuffer(b"".join(set(evaluated)), dtype=np.uint8).reshape(-1, N)).sum())


def test_skipped_points_are_counted_and_never_asked_again(path):
    f, seen = Simulator(), []
    result = learn(f, N, ledger=path, progress=seen.append, **SKIP)
    assert (result.status, result.spectrum.to_dict()) == ("exact", {(): 7.0})
    assert (result.queries, f.repeats) == (len(f.evaluated), 0)
    assert result.failures == seen[-1].failures == failed_among(f.evaluated) > 15
    assert learn(f, N, ledger=path, **SKIP) == result and len(f.evaluated) == result.queries
    other = learn(f, N, ledger=path, seed=1, **SKIP)
    assert (other.queries, other.failures, f.repeats) == (len(f.evaluated), failed_among(f.evaluated), 0)


@pytest.mark.parametrize("n", [7, N])
def test_an_exact_result_claims_nothing_of_the_points_that_failed(n):
    result = learn(Simulator(), n, **SKIP)
    assert result.status == "exact" and result.validation.mismatch_bound > 0
    assert "at which it does not fail" in result.message and f"at {result.failures} points" in result.message


def test_raise_keeps_the_good_answers_and_a_mended_function_is_asked_only_where_it_failed(path):
    f = Simulator()
    for _ in range(3):
        with pytest.raises(OracleError, match=r"NaN at point [01]{40}.*skip"):
            learn(f, N, method=Mean(), ledger=path)
    again = [point for point in set(f.evaluated) if f.evaluated.count(point) > 1]
    assert failed_among(again) == len(again) > 0
    mended = Simulator(never)
    result = learn(mended, N, method=Mean(), ledger=path)
    assert result == learn(Simulator(never), N, method=Mean())
    assert len(set(mended.evaluated) & set(f.evaluated)) == failed_among(f.evaluated)
    assert learn(lambda _: 1 / 0, N, ledger=path, **SKIP) == result


def test_a_run_that_raised_goes_on_with_skip_as_if_it_had_begun_so(path):
    f = Simulator()
    with pytest.raises(OracleError):
        learn(f, N, method=Mean(), ledger=path)
    assert learn(f, N, ledger=path, **SKIP) == learn(Simulator(), N, **SKIP)
    assert f.repeats == 0


@pytest.mark.parametrize("every", [30, 1000])
def test_an_exception_is_narrowed_to_its_point_with_few_repeats(every):
    f, options = Simulator(lambda x: fails(x, every), raises=True), SKIP | {"method": Mean(points=15 * every)}
    result = learn(f, N, **options)
    assert result == learn(Simulator(f.bad), N, **options)
    assert f.repeats < 0.15 * result.queries and f.calls < 25 * result.failures


def test_an_exception_names_its_point_and_keeps_its_traceback():
    with pytest.raises(OracleError, match=r"At point [01]{40}: .*no convergence") as caught:
        learn(Simulator(raises=True), N, method=Mean())
    assert fails(np.array(list(str(caught.value)[9:49]), dtype=int))
    assert isinstance(caught.value.__cause__, ArithmeticError)


def test_a_passing_exception_ends_a_run_only_with_raise(path):
    def flaky():
        f = Simulator(lambda x: np.full(len(x), f.calls == 3), raises=True)
        return f

    assert learn(flaky(), N, **SKIP).failures == 0
    with pytest.raises(OracleError, match="no convergence"):
        learn(flaky(), N, method=Mean(), ledger=path)


def seven(point):
    if fails(point):
        raise ArithmeticError("no convergence")
    return 7.0


def logged_seven(point):
    with Path(os.environ["EVALUATIONS"]).open("ab") as log:
        log.write(b".")
    return seven(point)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_function_of_one_point_repeats_nothing(workers, tmp_path, monkeypatch):
    monkeypatch.setenv("EVALUATIONS", str(tmp_path / "log"))
    with PointwiseOracle(logged_seven, N, workers=workers) as oracle:
        result = learn(oracle, **SKIP)
    assert result == learn(Simulator(), N, **SKIP)
    assert (tmp_path / "log").stat().st_size == result.queries


@pytest.mark.parametrize("raises", [False, True])
@pytest.mark.parametrize("good", [0, 350])
def test_an_outage_is_not_taken_for_failed_points(path, good, raises):
    f = Simulator(lambda x: len(f.evaluated) + np.arange(len(x)) >= good, raises=raises)
    with pytest.raises(OracleError, match="seems to be down"):
        learn(f, N, ledger=path, **SKIP)
    assert f.calls < 400 and len(f.evaluated) < 1000
    mended = Simulator(never)
    assert learn(mended, N, ledger=path, **SKIP) == learn(Simulator(never), N, **SKIP)
    assert not set(mended.evaluated) & set(f.evaluated[: good - 300 if raises else good] if good else ())


@pytest.mark.parametrize(("n", "budget"), [(1, 100), (7, 1000), (N, 10)])
def test_a_small_run_without_any_value_is_an_outage_too(n, budget):
    with pytest.raises(OracleError, match="seems to be down"):
        learn(lambda x: np.full(len(x), np.nan), n, budget=budget, on_failure="skip")
    learner = Learner(n, budget=budget, on_failure="skip")
    with pytest.raises(OracleError, match="Every point so far"):
        learner.tell(np.full(len(learner.ask()), np.nan))


def test_a_failing_region_is_not_taken_for_an_outage(path):
    plain = Simulator(never)
    learn(plain, N, **SKIP)
    region = set(plain.evaluated[100:300])
    f = Simulator(lambda x: np.array([point.tobytes() in region for point in x]))
    result = learn(FunctionOracle(f, N, batch_size=20), ledger=path, **SKIP)
    assert result.failures == 200 and 1 <= f.repeats <= 3
    assert learn(lambda _: 1 / 0, N, ledger=path, **SKIP) == result


@pytest.mark.parametrize("method", ["dense", {"name": "sparsefht", "sparsity": 8}])
def test_a_fixed_design_says_that_it_cannot_skip(path, method):
    f = Simulator()
    for _ in range(2):
        with pytest.raises(OracleError, match=r"needs a value at every point.*Use method 'auto'"):
            learn(f, 11, method=method, ledger=path, on_failure="skip")
    assert f.repeats == 0


def test_tell_takes_failures(path):
    f = Simulator()
    while True:
        with Learner(N, ledger=path, **SKIP) as learner:
            if learner.done:
                break
            learner.tell([None if np.isnan(value) else value for value in f(learner.ask())])
    assert learner.result == learn(Simulator(), N, **SKIP) and f.repeats == 0


def test_a_refused_tell_keeps_its_good_values_and_may_be_corrected(path):
    with Learner(N, method=Mean(), ledger=path) as learner:
        points = learner.ask()
        with pytest.raises(OracleError, match="NaN at point"):
            learner.tell(np.ma.masked_array(np.ones(300), fails(points)))
        assert (learner.ask() == points).all()
    with Learner(N, method=Mean(), ledger=path) as learner:
        assert (learner.ask() == points[fails(points)]).all()
    with pytest.raises(InputError, match="on_failure"):
        Learner(N, on_failure="ignore")


def test_noise_does_not_depend_on_the_batches():
    results = [
        learn(NoisyOracle(FunctionOracle(Simulator(raises=raises), N), 0.1), **SKIP)
        for raises in (False, True)
    ]
    assert results[0] == results[1]


def test_settle_finds_every_failed_point_and_gives_up_on_an_outage():
    oracle = FunctionOracle(Simulator(raises=True), N)
    points = Points(oracle.domain, oracle.domain.random_rows(np.random.default_rng(0), 500))
    attempt = Buyer(oracle).settle(points)
    assert attempt.open is None and (attempt.failed == fails(oracle.domain.to_points(points.rows()))).all()
    attempt = Buyer(FunctionOracle(lambda _: 1 / 0, N)).settle(points)
    assert attempt.failed.sum() == 64 and "in a row" in str(attempt.error)


def test_a_slow_function_is_cancelled_soon_and_tells_the_time_left(path, monkeypatch):
    monkeypatch.setattr(pace, "BATCH_SECONDS", 0.02)
    f, cancel, seen = Simulator(lambda x: time.sleep(0.004 * len(x)) or never(x)), threading.Event(), []

    def watch(now):
        seen.append(now)
        if now.queries >= 20:
            cancel.set()

    with pytest.raises(CancelledError):
        learn(f, N, method=Mean(), ledger=path, cancel=cancel, progress=watch)
    assert seen[-1].queries == len(f.evaluated) < 200
    assert seen[-1].seconds_left >= 0.004 * seen[-1].pending
    f.bad = never
    assert learn(f, N, method=Mean(), ledger=path).queries == len(f.evaluated)


@pytest.fixture(params=[signal.SIGINT, signal.SIGTERM])
def number(request):
    previous = signal.signal(request.param, signal.default_int_handler)
    yield request.param
    assert signal.signal(request.param, previous) is signal.default_int_handler


def test_a_signal_waits_for_the_batch(path, number):
    f = Simulator(lambda x: (f.calls == 3 and signal.raise_signal(number)) or never(x))
    with pytest.raises(KeyboardInterrupt):
        learn(f, N, method=Mean(), ledger=path)
    assert f.calls == 3 and len(f.evaluated) > 2
    assert learn(f, N, method=Mean(), ledger=path).queries == len(f.evaluated)


def test_a_signal_does_not_wait_for_a_function_that_hangs(path, number, monkeypatch):
    monkeypatch.setattr(querying, "_GRACE_SECONDS", 0.01)
    woke = []
    with pytest.raises(KeyboardInterrupt):
        learn(lambda _: signal.raise_signal(number) or woke.append(time.sleep(60)), N, ledger=path)
    assert not woke


def test_what_a_signal_made_fail_is_asked_again(path, number):
    with pytest.raises(KeyboardInterrupt):
        learn(lambda _: signal.raise_signal(number) or 1 / 0, N, ledger=path, **SKIP)
    assert learn(Simulator(never), N, ledger=path, **SKIP).failures == 0


class Killed(BaseException):
    pass


@pytest.mark.parametrize("seed", range(3))
def test_a_batch_in_flight_is_collected_whatever_the_clock_says(path, seed, monkeypatch):
    rng, oracle = np.random.default_rng(seed), Remembering(Simulator(), N, batch_size=100)
    monkeypatch.setattr(
        pace.Pace, "observe", lambda self, *_: setattr(self, "size", int(rng.integers(1, 100)))
    )

    def kill(_):
        if rng.random() < 0.4:
            raise Killed

    oracle.after, result, kills = kill, None, 0
    while result is None:
        try:
            result = learn(oracle, ledger=path, **SKIP)
        except Killed:
            kills += 1
    assert result == learn(Simulator(), N, **SKIP)
    assert len(oracle.evaluated) == result.queries and kills > 3


def test_a_run_plans_within_the_quota_and_goes_on_when_it_is_raised(path):
    oracle = Remembering(lambda x: x[:, :9].prod(axis=1) + x[:, 20:29].sum(axis=1), N, quota=200)
    for _ in range(2):
        result = learn(oracle, ledger=path)
        assert (result.status, result.budget) == ("approximate", 200) and "quota" in result.message
        assert result.queries == len(oracle.evaluated) <= 200
    with pytest.raises(QuotaError, match="used up"):
        learn(Remembering(np.sum, N, quota=0))
    with pytest.raises(QuotaError, match="a quota of 100"):
        learn(Remembering(np.sum, 9, quota=100), method="dense")
    oracle.quota = None
    assert learn(oracle, ledger=path, budget=400).queries == len(oracle.evaluated) > 200


def test_a_quota_that_others_use_up_still_gives_a_result():
    oracle = Remembering(Simulator(never), N, quota=10**7)
    oracle.after = lambda number: number == 1 and setattr(oracle, "quota", 450)
    result = learn(oracle, method=Mean())
    assert result.queries == len(oracle.evaluated) <= 450 and result.spectrum.to_dict() == {(): 7.0}
