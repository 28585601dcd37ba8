"""Beyond the answers that the model can take: an unbiased estimate of the Shapley values of what it misses.

The values of a game `r` are the sum over coalitions `S` of `r(S) z(S) n / (k (n - k) C(n, k))`, where `k` is
the size of `S` and `z = x - k / n`, plus an equal share of `r(all) - r(none)`. Pairs of complements are drawn
independently, and each distinct one is divided by its chance of having been drawn (Horvitz and Thompson), so
a size that was drawn in full has no error. Under noise, a pair that is drawn again is asked again, and each
draw is divided by the number expected. An additive fit to the sample serves as a control variate.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.special import betaln

from sparsight.algebra import gf2
from sparsight.arrays import Floats, Ints, Words
from sparsight.run.answers import Repeat
from sparsight.run.session import Asking, Query, Session
from sparsight.solvers.shapley.coalition_design import draw_pairs, size_shares
from sparsight.solvers.shapley.observations import times_before
from sparsight.space.domain import Cube
from sparsight.space.patterns import Points, chunk_size, corners, whole_domain

_FIRST_DRAW = 1 << 10
"""Repeats are numbered from here, above those that the model has seen."""
_MOST_DRAWS = 1 << 10
"""The most answers for one coalition. Each costs the driver a request of its own."""
_MOST_FOR_CONTROL = 4096
"""The control variate solves a system of this many unknowns."""
_LARGEST_LOG = 100.0
"""Caps the log of a number of coalitions against overflow. So large a number cancels out of the weights."""


@dataclass(frozen=True, eq=False)
class Correction:
    """The Shapley values and interactions of the residual, each with the variance of its estimate."""

    values: Floats
    variances: Floats
    pairs: Floats
    pair_variance: float
    """Summed over all pairs."""


class ResidualSample:
    """`residual` takes rows and their answers, and gives what the model misses there, in units near 1."""

    def __init__(
        self, session: Session, domain: Cube, residual: Callable[[Words, Floats], Floats], *, noisy: bool
    ) -> None:
        self._session, self._domain, self._residual, self._noisy = session, domain, residual, noisy
        self._rows = corners(domain).rows()[:0]
        self._halves = np.zeros((0, 2))
        """The residual at each row and at its complement."""
        self._drawn, self._draws = self._rows, 0.0

    def extend(self, count: int, *others: Query) -> Asking[bool]:
        """One round of at most `count` queries, and the others. False if there is nothing more to ask."""
        session, domain, full = self._session, self._domain, corners(self._domain).rows()[1]
        if domain.n == 1 or (not self._noisy and session.unasked <= count):
            every = whole_domain(domain).rows()[2::2]
            new, self._draws = every[~np.isin(domain.keys(every), domain.keys(self._rows))], np.inf
            numbers = np.zeros(len(new), dtype=np.int64)
        else:
            new, numbers = self._draw(count)
        groups = [(number, new[numbers == number]) for number in np.unique(numbers).tolist()]
        queries = [Repeat(Points(domain, np.vstack([rows, rows ^ full])), number) for number, rows in groups]
        answers = (yield from session.ask(*queries, *others))[: len(queries)]
        if not queries:
            return False
        rows = np.vstack([rows for _, rows in groups])
        values = np.concatenate([part.reshape(2, -1) for part in answers], axis=1)
        halves = np.column_stack([self._residual(rows, values[0]), self._residual(rows ^ full, values[1])])
        self._rows, self._halves = np.vstack([self._rows, rows]), np.vstack([self._halves, halves])
        return self._noisy or session.unasked > 0

    def _draw(self, count: int) -> tuple[Words, Ints]:
        """Draw until the next pair would cost too much. Gives the pairs to ask, and their repeat numbers."""
        session, domain, full = self._session, self._domain, corners(self._domain).rows()[1]
        start, costs = len(self._drawn), np.zeros(0, dtype=np.int64)
        drawn, step = self._drawn, chunk_size(domain)
        while True:
            session.report()
            more = max(count // 2 + 1, len(drawn) - start)
            parts = [
                gf2.pack(draw_pairs(domain.n, min(step, more - at), session.rng))
                for at in range(0, more, step)
            ]
            drawn = np.vstack([drawn, *parts])
            earlier = times_before(domain.keys(drawn))[start:]
            if self._noisy:
                costs = np.where(earlier < _MOST_DRAWS, 2, count + 1)
            else:
                sides = (
                    session.answers.table.find(domain.keys(drawn[start:] ^ flip)) < 0
                    for flip in (full * 0, full)
                )
                costs = sum(sides, np.int64(0)) * (earlier == 0)
            if costs.sum() > count:
                break
        taken = int(np.searchsorted(np.cumsum(costs), count, side="right"))
        self._drawn, self._draws, earlier = drawn[: start + taken], start + taken, earlier[:taken]
        if self._noisy:
            return self._drawn[start:], _FIRST_DRAW + earlier
        return self._drawn[start:][earlier == 0], earlier[earlier == 0]

    def correction(self, players: Ints) -> Correction:
        """The estimate from all draws so far, with the interactions among `players`."""
        n, k = self._domain.n, gf2.weights(self._rows)
        weights, unsampled = self._weights(k)
        failed = np.isnan(self._halves.sum(axis=1))
        halves = np.where(failed[:, None], 0.0, self._halves)
        # A failed pair's share goes to the others of its size, and its doubt stays.
        answered = np.bincount(k, ~failed, n + 1) / np.bincount(k, minlength=n + 1).clip(1)
        weights = np.where(failed, weights, weights / answered[k].clip(1e-9))
        odd, even = halves[:, 0] - halves[:, 1], halves.sum(axis=1)
        shares = weights * n / (k * (n - k))
        slopes = self._additive_fit(shares * ~failed, odd)
        values, variances, typical = slopes.copy(), np.zeros(n), np.mean(odd**2) if len(odd) else 0.0
        for part, z in self._centred():
            left = np.where(failed[part], 0.0, odd[part] - 2 * z @ slopes)
            values += shares[part] * left @ z
            variances += shares[part] ** 2 * np.where(failed[part], typical, unsampled[part] * left**2) @ z**2
        variances *= 1 + 2 * n / max(1, len(k))
        return Correction(values, variances, *self._pairs(players, weights * even, unsampled))

    def _weights(self, k: Ints) -> tuple[Floats, Floats]:
        """For each pair, 1 / (C(n, k) * its chance or expected number), and 1 - that chance."""
        n = self._domain.n
        sets = np.exp(np.minimum(-betaln(k + 1, n - k + 1) - np.log(n + 1), _LARGEST_LOG))
        once = 2 * size_shares(n)[k] / sets
        if self._noisy:
            return 1 / (sets * self._draws * once), np.ones(len(k))
        chances = -np.expm1(self._draws * np.log1p(-np.minimum(once, 1 - 1e-15)))
        return 1 / (sets * chances), 1 - chances

    def _centred(self) -> Iterator[tuple[slice, Floats]]:
        step = chunk_size(self._domain) // 8 + 1
        for start in range(0, len(self._rows), step):
            self._session.report()
            x = gf2.unpack(self._rows[start : start + step], self._domain.n)
            yield slice(start, start + step), x - x.mean(axis=1, keepdims=True)

    def _additive_fit(self, shares: Floats, odd: Floats) -> Floats:
        """Weighted least squares, whose Gram matrix is drawn towards its expectation, the identity."""
        n = self._domain.n
        if n > _MOST_FOR_CONTROL:
            return np.zeros(n)
        gram, moments, trust = np.zeros((n, n)), np.zeros(n), len(odd) / (len(odd) + n)
        for part, z in self._centred():
            gram += z.T * (2 * shares[part]) @ z
            moments += shares[part] * odd[part] @ z
        return trust * linalg.solve(trust * gram + (1 - trust) * np.eye(n), moments, assume_a="pos")

    def _pairs(self, players: Ints, weighted: Floats, unsampled: Floats) -> tuple[Floats, float]:
        """Times `C(n, k)`, a coalition's interactions are `n` over `k (k - 1)`, `-k (n - k)` and
        `(n - k) (n - k - 1)`, for two players that are in it, split by it and outside it."""
        n, k = self._domain.n, gf2.weights(self._rows)
        inside, split, outside = (
            n / np.maximum(d, 1) for d in (k * (k - 1), k * (n - k), (n - k) * (n - k - 1))
        )
        total, variance, step = np.zeros((len(players), len(players))), 0.0, chunk_size(self._domain) // 8 + 1
        for start in range(0, len(k), step):
            part = slice(start, start + step)
            x = gf2.unpack(self._rows[part], n)[:, players].astype(np.float64)
            mixed, ones = x.T * (weighted * split)[part] @ (1 - x), x.sum(axis=1)
            total += x.T * (weighted * inside)[part] @ x + (1 - x).T * (weighted * outside)[part] @ (1 - x)
            total -= mixed + mixed.T
            zeros = len(players) - ones
            squares = ones * (ones - 1) * inside[part] ** 2 + zeros * (zeros - 1) * outside[part] ** 2
            variance += (unsampled * weighted**2)[part] @ (squares + 2 * ones * zeros * split[part] ** 2)
        np.fill_diagonal(total, 0)
        return total, variance
