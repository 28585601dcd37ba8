"""Noise and failed points together."""

import numpy as np
import pytest

import sparsight
from benchmarks.workloads import failing_where, generic, noisy, signs, sketch, with_failures, with_noise

CASES = {
    "any degree": (lambda: noisy(0, 10), 10**0.5),
    "fixed noise": (lambda: with_noise(signs(0, 40, 40), 10, 0, fixed=True), 2.0),
    "faint noise": (lambda: with_noise(generic(0, 40, 40), 100, 0), None),
    "a cut": (lambda: with_noise(sketch(0, n=100), 20, 0), None),
    "many variables": (lambda: with_noise(signs(0, 140, 20), 10, 0), 2**0.5),
    "a whole table": (lambda: with_noise(signs(0, 9, 40), 10, 0), 2.0),
}


def assert_honest(work, result):
    found = result.spectrum.to_dict()
    assert result.stop_reason == "noise_floor" and result.failures > 0
    assert found.keys() == work.truth.keys()
    scores = (
        result.spectrum.values - [work.truth[place] for place in found]
    ) / result.spectrum.standard_errors
    assert 0.6 < np.sqrt(np.mean(scores**2)) < 1.4


@pytest.mark.parametrize("name", CASES)
def test_scattered_failures_leave_the_terms_the_errors_and_the_level_right(name):
    make, level = CASES[name]
    result = sparsight.learn(with_failures(make(), 1 / 5, 0).oracle, on_failure="skip")
    assert_honest(make(), result)
    assert level is None or result.noise.level == pytest.approx(level, rel=0.1)


@pytest.mark.parametrize("fixed", [False, True])
def test_one_failure_in_thirty_costs_little(fixed):
    work = with_noise(signs(1, terms=100), 10, 1, fixed=fixed)
    result = sparsight.learn(with_failures(work, 1 / 30, 1).oracle, on_failure="skip")
    assert_honest(work, result)
    assert result.queries < 1.5 * sparsight.learn(work.oracle).queries


@pytest.mark.parametrize("name", ["any degree", "a cut", "many variables"])
def test_a_region_that_fails_leaves_no_false_terms(name):
    work = failing_where(CASES[name][0](), lambda pattern: pattern.rows()[:, 0] & np.uint64(31) == 31)
    assert_honest(work, sparsight.learn(work.oracle, on_failure="skip"))
