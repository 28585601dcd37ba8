"""Oracles that count their own evaluations, and methods that need no solver to work round a failure."""

import numpy as np

from sparsight import Spectrum
from sparsight.errors import QuotaError
from sparsight.methods.base import Method
from sparsight.oracles import FunctionOracle
from sparsight.run.answers import Repeat
from sparsight.run.session import Outcome


def fails(points, every=30):
    """One point in `every`, with no structure."""
    weights = np.random.default_rng(5).integers(1, 1 << 40, points.shape[-1])
    return (points.astype(np.int64) @ weights + 1) % 1_000_003 % every == 0


class Simulator:
    """The constant 7, point by point. At a `bad` point it raises, or gives NaN."""

    def __init__(self, bad=fails, *, raises=False):
        self.bad, self.raises, self.evaluated, self.calls = bad, raises, [], 0

    def __call__(self, points):
        self.calls += 1
        bad = self.bad(points)
        stop = int(np.argmax(bad)) + 1 if self.raises and bad.any() else len(points)
        self.evaluated += [point.astype(np.uint8).tobytes() for point in points[:stop]]
        if self.raises and bad.any():
            raise ArithmeticError("no convergence")
        return np.where(bad, np.nan, 7.0)

    @property
    def repeats(self):
        return len(self.evaluated) - len(set(self.evaluated))


class Mean(Method):
    """Three rounds of uniform points. What it asks depends on the failures that it has seen."""

    name: str = "mean"
    points: int = 300

    def solve(self, session):
        for _ in range(3):
            count = min(self.points + session.answers.failures, session.remaining)
            yield from session.ask(session.fresh_points(count))
        assert all(np.isfinite(values).all() for _, values in session.samples())
        mean = Spectrum.from_dict({(): session.answers.all_values().mean()}, n=session.domain.n)
        return Outcome(mean, "budget", "Only the mean was estimated.")


class AskAgain(Method):
    name: str = "again"

    def solve(self, session):
        yield from session.ask(Repeat(session.answers.batches[0][0].pattern, 1))
        return Outcome(Spectrum.from_dict({(): 0.0}, n=session.domain.n), "stalled")


class Remembering(FunctionOracle):
    """As a Sparsight server: a key is evaluated once, against a quota. `after` sees each batch's number."""

    remembers = True

    def __init__(self, function, n, *, quota=None, batch_size=None):
        super().__init__(function, n, batch_size=batch_size)
        self.quota, self.evaluated, self.kept, self.after = quota, [], {}, lambda number: None

    def attempt(self, pattern, key=None, watcher=None):
        if key not in self.kept:
            if self.quota is not None and pattern.size > self.quota_left():
                raise QuotaError("The quota is too small for this batch.")
            self.evaluated += list(self.domain.to_points(pattern.rows()))
            self.kept[key] = pattern.keys().tolist(), super().attempt(pattern)
            self.after(len(self.kept))
        assert self.kept[key][0] == pattern.keys().tolist()
        return self.kept[key][1]

    def quota_left(self):
        return None if self.quota is None else max(0, self.quota - len(self.evaluated))
