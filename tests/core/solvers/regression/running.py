"""Functions to learn, and a method that runs the regression stage alone."""

import numpy as np

import sparsight
from sparsight.methods import Auto
from sparsight.solvers.regression.uniform_sampling import solve


def regress(f, *, n=None, shape=None, budget=1_000_000, seed=0, probe=None, ledger=None, **options):
    """Run regression, after asking the queries that `probe(session)` lists."""

    start, on_failure = options.pop("start", None), options.pop("on_failure", "raise")

    class Regression(Auto):
        def solve(self, session):
            if probe is not None:
                yield from session.ask(*probe(session))
            return (yield from solve(session, max_terms=self.max_terms, start=start))

    return sparsight.learn(
        f,
        n,
        shape=shape,
        method=Regression(**options),
        budget=budget,
        seed=seed,
        ledger=ledger,
        on_failure=on_failure,
    )


def sparse(n, count, degree, seed=0):
    """A spectrum with terms of random variables, and no hierarchy."""
    rng = np.random.default_rng(seed)
    places = [rng.choice(n, rng.integers(1, degree + 1), replace=False) for _ in range(count)]
    terms = {tuple(sorted(place.tolist())): rng.normal() for place in places}
    return sparsight.Spectrum.from_dict(terms, n=n)


def rugged(n, seed=0, decay=0.75):
    """A kinked function of a few strong variables and many weak ones: its spectrum has a long tail."""
    rng = np.random.default_rng(seed)
    weights = rng.normal(size=(n, 3)) * rng.permutation(decay ** np.arange(n))[:, None]

    def f(x):
        # Without BLAS, a point's last digits do not depend on the batch that it comes in.
        sums = ((1.0 - 2.0 * x)[:, None, :] * weights.T).sum(axis=2)
        return (np.abs(sums + 0.3) * [1.0, -0.7, 0.5]).sum(axis=1)

    return f


def true_r2(spectrum, f, count=4000):
    domain = spectrum.domain
    points = domain.to_points(domain.random_rows(np.random.default_rng(99), count))
    truth = f(points)
    return 1 - np.mean(np.abs(spectrum(points) - truth) ** 2) / np.var(truth)
