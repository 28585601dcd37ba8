import math

import numpy as np
import pytest

from sparsight.run.pace import Pace


def batches(seconds_for, points, **options):
    """The size and the time of each batch until `points` are done."""
    pace, log = Pace(65_536, **options), []
    while sum(size for size, _ in log) < points:
        log.append((pace.size, seconds_for(pace.size)))
        pace.observe(*log[-1])
    return np.array(log).T


def test_a_fast_oracle_has_whole_batches_after_six_calls():
    sizes, _ = batches(lambda m: 1e-4 + 1e-7 * m, 10**6)
    assert sizes[:7].tolist() == [1, 8, 64, 512, 4096, 32_768, 65_536]


@pytest.mark.parametrize("each", [0.001, 0.03, 0.4, 2.0, 600.0])
def test_a_batch_lasts_a_second_or_holds_one_point(each):
    _, seconds = batches(lambda m: each * m, 60 * max(1, 1 / each))
    assert seconds.max() <= max(1.0, 2 * each) + 1e-9
    assert max(each, 0.75) <= seconds[-1] <= max(each, 1.0) + 1e-9


@pytest.mark.parametrize(("overhead", "each"), [(2, 0), (60, 0.001), (0.5, 0.001), (3, 0.05)])
def test_a_fixed_cost_per_call_is_not_multiplied(overhead, each):
    sizes, seconds = batches(lambda m: overhead + each * m, 20_000)
    assert seconds.sum() <= 1.4 * each * sizes.sum() + 9 * overhead
    assert seconds.max() <= 4.01 * overhead


@pytest.mark.parametrize("seed", range(20))
def test_uneven_points_do_not_pass_for_a_fixed_cost(seed):
    rng = np.random.default_rng(seed)
    _, seconds = batches(lambda m: rng.uniform(1, 3, m).sum(), 400)
    assert seconds.max() < 15 and np.median(seconds) < 3


def test_a_slow_first_call_is_forgotten():
    calls = iter([20.0])
    _, seconds = batches(lambda m: next(calls, 0.0) + 0.01 * m, 2000)
    assert 0.9 < seconds[-1] <= seconds[1:].max() <= 1.001


def test_workers_are_kept_busy_and_a_time_limit_is_kept():
    sizes, _ = batches(lambda m: 2.0 * math.ceil(m / 8), 400, parallel=8)
    assert set(sizes[2:]) == {8}
    _, seconds = batches(lambda m: 20 + 0.1 * m, 5000, time_limit=60)
    assert 30 < seconds.max() < 40
