"""`fit`: regression on answers that were measured already."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from sparsight.arrays import Array, Flags, Ints
from sparsight.checks import whole_number
from sparsight.errors import CancelledError, InputError
from sparsight.formats.spellings import Spelling
from sparsight.run.allowance import Allowance
from sparsight.run.answers import Repeat
from sparsight.run.driver import Driver, Progress, Signal
from sparsight.run.interim import BestSoFar
from sparsight.run.result import Result
from sparsight.run.session import VALIDATION_POINTS, Check, Offer, Outcome, Session, Solver, Task
from sparsight.run.validation import reproduces_answers, tolerance
from sparsight.run.verdict import outlook
from sparsight.solvers.regression import planned_runs
from sparsight.solvers.regression.course import FEWEST_TO_SCORE, Course, noise_estimate, root_mean_square
from sparsight.solvers.regression.design import LinearSystem
from sparsight.solvers.regression.model import Model
from sparsight.solvers.regression.observed import observe
from sparsight.solvers.regression.reference import idle_axes, is_scan, is_uneven
from sparsight.solvers.regression.term_sets import Letters
from sparsight.solvers.regression.uniform_sampling import ask_all, supports
from sparsight.space.domain import Domain, make_domain
from sparsight.space.merging import KeyTable
from sparsight.space.patterns import Points, chunk_size
from sparsight.spectrum.document import Validation
from sparsight.spectrum.spectra import at_most

_FEWEST_POINTS = 4
_FEWEST_HELD_OUT = 8
_MOST_HELD_OUT = 5000
_NO_REFERENCE = (
    "The reference was not measured, so its value is an extrapolation. Effects count from that value, and "
    "predictions for several changes depend on it: add a row for it, such as WT."
)
_MAIN_EFFECTS_ONLY = (
    "Only terms of one variable were fitted. Each is aliased, in part, with interactions of the others."
)


def fit(
    points: ArrayLike,
    values: ArrayLike,
    *,
    shape: Sequence[int] | None = None,
    labels: Iterable[object] | None = None,
    alphabets: Iterable[Iterable[object]] | None = None,
    max_terms: int | None = None,
    seed: int = 0,
    progress: Callable[[Progress], object] | None = None,
    cancel: Signal | None = None,
) -> Result:
    """The spectrum that best explains measured data, checked on a part of it that the fit never sees.

    Args:
        points: One row per measurement: an (m, n) array of 0 and 1, a list of strings such as "0110" or,
            with `shape`, an (m, len(shape)) array of coordinates. A point may occur more than once.
        values: One finite number per row. With `shape` they may be complex.
        shape: The size of each axis's alphabet, for a Fourier spectrum.
        labels: A name for each variable or axis.
        alphabets: For each variable or axis, the symbols that its values 0, 1, ... stand for.
        max_terms: The most terms in the answer.
        seed: Chooses the points that are held out, about a tenth.
        progress: Called with a `Progress` at each step of the fit.
        cancel: A `threading.Event`. Once it is set, the fit raises `CancelledError`.

    The validation describes points drawn like those given. If every point of the domain is given, none is
    held out, and the spectrum is the dense transform. Nor is any run of a small designed experiment, and the
    message then says which terms are aliased.

    >>> points = np.random.default_rng(0).integers(0, 2, (200, 30))
    >>> result = fit(points, 5.0 - 4.0 * (points[:, 3] ^ points[:, 17]))
    >>> result.status, {term: round(value, 9) for term, value in result.spectrum.to_dict().items()}
    ('exact', {(): 3.0, (3, 17): 2.0})
    """
    domain = make_domain(_variables(points) if shape is None else None, shape, labels, alphabets)
    data = Measurements(domain, points, values)
    limit = None if max_terms is None else whole_number("max_terms", max_terms, 1)
    method: dict[str, object] = {"name": "fit"} | ({} if limit is None else {"max_terms": limit})
    task = Task(method, lambda session: _solve(session, data, limit), Allowance(len(data.numbers)))
    best = BestSoFar()

    def notify() -> None:
        cancelled = cancel is not None and cancel.is_set()
        if progress is not None:
            best.look(driver, last=cancelled)
            progress(best.shown(driver.progress()))
        if cancelled:
            raise CancelledError("The fit was cancelled.")

    seed = whole_number("seed", seed, 0)
    driver = Driver(domain, task, seed=seed, batch_size=chunk_size(domain), notify=notify)
    driver.advance()
    while driver.result is None:
        driver.record(data.answer(driver.pending[0].query))
        driver.advance()
    return _as_measured(driver.result)


class Measurements:
    """The measurements as an oracle, if they can be fitted. The k-th one of a point is its draw k."""

    def __init__(self, domain: Domain, points: ArrayLike, values: ArrayLike) -> None:
        self._domain, self._rows = domain, domain.to_rows(points)
        rows, values = self._rows, _checked(values, len(self._rows), domain)
        self.numbers, first = KeyTable().add(domain.keys(rows))
        """Each row's number among the distinct points."""
        self.distinct = int(first.sum())
        self.rows = rows[first]
        """The distinct points."""
        if self.distinct < min(_FEWEST_POINTS, domain.size):
            raise InputError(
                f"points must hold at least {_FEWEST_POINTS} distinct points; got {self.distinct}."
            )
        if self.distinct < domain.size and not supports(domain):
            raise InputError(
                "fit needs small alphabets: axes of at most 64 values, and 20,000 values in all; "
                f"got {domain!s:.80}. For a long signal, use sparsight.learn or sparsight.sfft."
            )
        order = np.argsort(self.numbers, kind="stable")
        self._draws = np.empty(len(rows), dtype=np.int64)
        self._draws[order] = np.arange(len(rows)) - np.searchsorted(self.numbers[order], self.numbers[order])
        self._places = _by_draw(self._draws, np.arange(len(rows)))
        self._table = KeyTable()
        self._table.add(np.concatenate([query.keys() for query in self._queries(self._places)]))
        self._values = values[np.concatenate(self._places)]

    def queries(self, chosen: Array) -> list[Repeat]:
        """Every measurement of the chosen distinct points, first draws first."""
        return self._queries(_by_draw(self._draws, np.flatnonzero(chosen[self.numbers])))

    def answer(self, query: Repeat) -> Array:
        return self._values[self._table.find(query.keys())]

    def _queries(self, places: list[Ints]) -> list[Repeat]:
        return [Repeat(Points(self._domain, self._rows[at]), draw) for draw, at in enumerate(places)]


def _by_draw(draws: Ints, places: Ints) -> list[Ints]:
    places = places[np.argsort(draws[places], kind="stable")]
    return np.split(places, np.flatnonzero(np.diff(draws[places])) + 1)


def _solve(session: Session, data: Measurements, max_terms: int | None) -> Solver:
    session.report("regression")
    if data.distinct == session.domain.size:
        return (yield from _solve_complete(session, data, max_terms))
    everywhere = session.domain.to_points(data.rows)
    fraction = planned_runs.regular_fraction(everywhere, session.domain)
    if data.distinct <= planned_runs.MOST_RUNS and (
        fraction or planned_runs.is_orthogonal(everywhere, Letters(session.domain).sizes)
    ):
        return (yield from _solve_planned(session, data, fraction, max_terms))
    held = int(min(max(data.distinct // 10, min(data.distinct // 5, VALIDATION_POINTS), 2), _MOST_HELD_OUT))
    unseen = _held_out(session, everywhere, held)
    yield from session.ask(*data.queries(~unseen))
    course, noise = _train(session, max_terms)
    last, queries = course.fits[-1], data.queries(unseen)
    truth, *_ = yield from session.ask(*queries)
    points, limit = queries[0].pattern, tolerance(session)
    errors = truth - last.spectrum.on_pattern(points)
    course.record(LinearSystem(Letters(session.domain), [(points, truth)]), errors, limit)
    exact = held >= _FEWEST_HELD_OUT and reproduces_answers(session, last.spectrum, limit)
    error = root_mean_square(errors)
    advice = outlook(course.facts(error, noise, max_terms), "more data")
    chains = planned_runs.alias_chains(fraction, last.spectrum) if fraction else []
    unmeasured = Spelling.of(session.domain).is_sequence and everywhere.any(axis=1).all()
    note = _NO_REFERENCE if unmeasured and last.kind == "reference" else ""
    note = planned_runs.alias_note(chains) if chains else note
    return Outcome(
        last.spectrum,
        "budget",
        f"{data.distinct - held:,} points were fitted and {held:,} held out. {advice}",
        check=Check(last.spectrum, truth, errors, held, limit, exact),
        noise=noise_estimate(error, noise, last.queries),
        curve=course.curve,
        details={"fit": last.kind} | ({"aliases": chains} if chains else {}),
        note=note,
    )


def _held_out(session: Session, points: Array, count: int) -> Flags:
    """Random points, but never the wild type of a sequence: it gives the level that effects count from."""
    order = session.rng.permutation(len(points))
    if Spelling.of(session.domain).is_sequence:
        order[~points.any(axis=1)] = len(points)
    return np.argsort(np.argsort(order)) < count


def _solve_planned(
    session: Session, data: Measurements, fraction: planned_runs.Fraction | None, max_terms: int | None
) -> Solver:
    yield from session.ask(*data.queries(np.ones(data.distinct, dtype=bool)))
    observed, limit = observe(Letters(session.domain), session.samples()), tolerance(session)
    design, nothing = observed.design, np.zeros(0)
    spectrum = at_most(planned_runs.project(design, fraction, limit), max_terms, paired=design.mirrored)
    chains = planned_runs.alias_chains(fraction, spectrum) if fraction else []
    return Outcome(
        spectrum,
        "budget",
        f"The {data.distinct} points are a designed experiment, so all were fitted.",
        check=Check(spectrum, nothing, nothing, 0, limit, False),
        noise=noise_estimate(0.0, observed.noise, session.queries),
        details={"fit": "design", "aliases": chains},
        note=planned_runs.alias_note(chains) if fraction else _MAIN_EFFECTS_ONLY,
    )


def _train(session: Session, max_terms: int | None) -> tuple[Course, float | None]:
    """Fit a quarter of the answers, half, and all. The others score each fit but the last."""
    domain, samples = session.domain, session.samples()
    letters = Letters(domain, idle_axes(domain.to_points(samples[0][0].rows())))
    observed = observe(letters, samples)
    design, limit = observed.design, tolerance(session)
    uneven = is_scan(design) or (len(design) >= FEWEST_TO_SCORE and is_uneven(design, session.rng))
    course = Course(Model(letters, session.rng, session.report, max_terms=max_terms, uneven=uneven))
    order = session.rng.permutation(len(design))
    for part in (4, 2):
        if len(design) // part >= FEWEST_TO_SCORE:
            seen = order < len(design) // part
            course.train(design.subset(seen), session.queries // part, limit)
            errors = course.score(design.subset(~seen), limit)
            spectrum, r2 = course.fits[-1].spectrum, course.curve[-1].r2
            score = Validation(points=len(errors), r2=r2, max_error=float(np.abs(errors).max()))
            session.offer = Offer(spectrum, session.queries // part, score)
            session.report(terms=len(spectrum))
    course.train(design, session.queries, limit)
    return course, observed.noise


def _solve_complete(session: Session, data: Measurements, max_terms: int | None) -> Solver:
    yield from session.ask(*data.queries(np.ones(data.distinct, dtype=bool)))
    return (yield from ask_all(session, max_terms))


def _variables(points: ArrayLike) -> int:
    """The number of variables, judged by the first point."""
    try:
        first = points[0] if isinstance(points, list | tuple) else np.asarray(points)[0]
        return len(first)
    except (TypeError, IndexError, ValueError) as error:
        raise InputError(
            f'points must be an (m, n) array of 0 and 1, or strings such as "0110"; got {points!r:.60}.'
        ) from error


def _checked(values: ArrayLike, count: int, domain: Domain) -> Array:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError("values must be one number per point; got rows of different lengths.") from error
    if array.shape not in ((count,), (count, 1)):
        raise InputError(
            f"values must be one number for each of the {count:,} points; got shape {array.shape}."
        )
    if array.dtype.kind == "c" and domain.value_type is np.float64:
        raise InputError("values must be real unless shape is given; got complex numbers.")
    if array.dtype.kind not in "biufc":
        raise InputError(f"values must be numbers; got an array of {array.dtype}.")
    missing = np.flatnonzero(~np.isfinite(array) | np.ma.getmaskarray(np.ma.asarray(values)))
    if len(missing):
        raise InputError(
            f"values must be finite; value {missing[0]} is {np.ma.ravel(values)[missing[0]]} "
            f"({len(missing):,} such in all). Leave out the rows that were not measured."
        )
    return array.astype(domain.value_type).ravel()


def _as_measured(result: Result) -> Result:
    """Nothing was waited for, and the points checked were not drawn uniformly from the domain."""
    stages = [stage.model_copy(update={"rounds": 0}) for stage in result.stages]
    message, bound = result.message, result.validation.mismatch_bound
    if bound:
        message = (
            f"The spectrum reproduces all {result.queries:,} values, to rounding. With 95% confidence it "
            f"differs from the function on at most {bound:.1%} of points drawn like those given."
        )
        if chains := result.details.get("aliases"):
            message += " " + planned_runs.alias_note(chains)
    return result.model_copy(update={"rounds": 0, "budget": None, "stages": stages, "message": message})
