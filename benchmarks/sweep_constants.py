"""How much the direct fit of regression depends on each constant that damps its sweeps."""

from __future__ import annotations

from unittest import mock

import numpy as np

from benchmarks import record
from sparsight.solvers.regression import estimator, sweep_schedule, term_pool
from sparsight.solvers.regression.design import LinearSystem
from sparsight.solvers.regression.term_sets import Letters
from sparsight.space.domain import make_domain
from sparsight.space.patterns import Points

VARIABLES, FITTED, TESTED = 30, 400, 4000
TRIALS = [
    (estimator, "_FREE_SHARE", 0.1, 0.6),
    (estimator, "_MOST_FITTED_SHARE", 0.4, 0.95),
    (estimator, "_IDLE_SHARE", 0.0002, 0.02),
    (term_pool, "_STRONG", 1.0, 4.0),
    (term_pool, "_FIRST_ENERGY", 0.02, 0.5),
    (sweep_schedule, "_CALM_SWEEPS", 3, 12),
    (sweep_schedule, "_SLOW", 0.35, 0.9),
    (sweep_schedule, "_WILD", 1.1, 3.0),
]


def problems(seed):
    """A function with a long tail of terms, and a sparse one under noise: points, answers and truth."""
    rng = np.random.default_rng(seed)
    points = rng.integers(0, 2, (FITTED + TESTED, VARIABLES))
    signs = 1.0 - 2.0 * points
    weights = rng.normal(size=(VARIABLES, 3)) * 0.8 ** np.arange(VARIABLES)[:, None]
    kinked = np.abs(signs @ weights + 0.3) @ [1.0, -0.7, 0.5]
    terms = [rng.choice(VARIABLES, rng.integers(1, 4), replace=False) for _ in range(40)]
    few = sum(rng.normal() * signs[:, term].prod(axis=1) for term in terms)
    for truth, noise in ((kinked, 0.0), (few, 0.2)):
        truth = (truth - truth.mean()) / truth.std()
        yield points, truth + noise * rng.normal(size=len(truth)), truth


def error(points, answers, truth, fitter=estimator.Estimator):
    domain = make_domain(VARIABLES)
    letters = Letters(domain)
    seen, unseen = (
        LinearSystem(letters, [(Points(domain, domain.to_rows(points[part])), values[part])])
        for part, values in ((slice(FITTED), answers), (slice(FITTED, None), truth))
    )
    series = fitter(letters, lambda: None).fit(seen, seen.values)
    return np.mean((unseen.predict(series) - unseen.values) ** 2)


def main():
    arguments = record.arguments(__doc__).parse_args()
    cases = [case for seed in range(1 if arguments.quick else 3) for case in problems(seed)]
    usual = np.array([error(*case) for case in cases])
    table = []
    for module, name, *others in TRIALS:
        row = [f"`{name}`", getattr(module, name)]
        for other in others:
            with mock.patch.object(module, name, other):
                ratio = np.exp(np.mean(np.log([error(*case) for case in cases] / usual)))
            row += [other, f"{ratio:.2f}"]
        table.append(row)
    text = f"""## The constants of regression

`python -m benchmarks.sweep_constants`. One constant of the direct fit is changed at a time. Each error is
the mean squared error at unseen points, over that with the value in use, as a geometric mean of
{len(cases)} fits to {FITTED} points of {VARIABLES} variables. Half of the functions have a long tail of
terms, and half have 40 terms and noise.

{record.table(["constant", "in use", "lower", "error", "higher", "error"], table)}
"""
    record.publish("sweep_constants", text, write=arguments.write)


if __name__ == "__main__":
    main()
