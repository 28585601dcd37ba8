"""A result's message: what was found, why the run stopped, and the one thing to do next."""

from __future__ import annotations

import math

from sparsight.checks import counted
from sparsight.run.facts import Facts, Obstacle
from sparsight.run.session import Check, Outcome, Session
from sparsight.run.target import check_meets_target
from sparsight.spectrum.document import ShapleyEstimate, StopReason, Validation
from sparsight.spectrum.gated import describe

_OBSTACLES: dict[Obstacle, str] = {
    "needle": "The rest is a needle, a part such as a long clause that shows at very few points.",
    "rare": "The rest shows too rarely to be found, or is an error beyond rounding.",
    "flat": "The fit stopped improving, so the budget was not all spent.",
    "too_many_points": "Regression has as many points as it can use, so a larger budget would not help.",
    "small_terms": "What is left above the noise may be many small terms, since no search names one.",
    "close_tones": "The function has more terms than this size of grid lets one tell apart, or is noisy.",
    "failures": "Too many points failed to work round them.",
}
_UNSEEN_BY_DESIGN = (
    "Every bin was resolved, but the spectrum does not reproduce every answer: the function has terms "
    "that this design cannot see, or is noisy. Use method 'auto'."
)


def verdict(
    session: Session, outcome: Outcome, check: Check, validation: Validation
) -> tuple[StopReason, str]:
    """The stop reason and the message. A solver's own `message` stands for the last two parts."""
    if check.exact:
        return "verified", _joined(
            _exactness(session, validation), validation.coverage or "", _skipped(session), outcome.note
        )
    reason, own = outcome.stop_reason, outcome.message
    if outcome.shapley is not None:
        return reason, _joined(*_of_estimate(session, outcome.shapley, reason), _skipped(session))
    if reason == "verified":
        reason, own = _unverified(session, check, outcome.facts)
    if reason in ("budget", "stalled") and check_meets_target(session, check):
        reason, own = "target_reached", ""
    own = own or _joined(
        _cause(session, outcome, reason, validation), _next_step(session, outcome.facts, reason)
    )
    return reason, _joined(_finding(outcome, validation), own, _skipped(session), outcome.note)


def outlook(facts: Facts, more: str) -> str:
    """What would give a closer fit, where a fit is all that can be had. `more` names more of the input."""
    gain = facts.gain
    if facts.cut_to is not None:
        return f"The spectrum was cut to max_terms = {facts.cut_to:,}: raise that for a closer fit."
    if facts.mostly_noise:
        return f"What is left unexplained is mostly noise in the answers, so {more} would gain little."
    if gain is None:
        return f"The run was too short to tell whether {more} would help."
    step = f"Going from {gain.fewer:,} to {gain.more:,} points"
    if gain.helped:
        return f"{step} cut the squared error by {gain.share:.0%}, so {more} should help."
    return f"{step} gained little, so only far {more} could help."


def _of_estimate(session: Session, estimate: ShapleyEstimate, reason: StopReason) -> list[str]:
    """For the goal "shapley", where the spectrum is a means."""
    error, largest = max(estimate.standard_errors), max(map(abs, estimate.values))
    stop = {
        "target_reached": "That is small enough to stop.",
        "stalled": "More queries would not lower them.",
    }.get(reason, "The budget ran out: four times the queries would about halve the errors.")
    return [
        f"Estimated the Shapley values, the largest of magnitude {largest:.3g}, with standard errors of at "
        f"most {error:.2g}.",
        "The run reached max_rounds: raise it." if reason == "budget" and _out_of_rounds(session) else stop,
        "The spectrum holds these values and the pairwise interactions, and is no close fit of the function.",
    ]


def _exactness(session: Session, validation: Validation) -> str:
    failures = session.answers.failures
    others = " at which it does not fail" * bool(failures)
    if not session.unasked:
        return f"The spectrum reproduces the function at every point{others}, to rounding."
    return (
        f"The spectrum reproduces all {session.queries - failures:,} answers, to rounding. With 95% "
        f"confidence it differs from the function on at most {validation.mismatch_bound:.1%} of "
        f"points{others}."
    )


def _skipped(session: Session) -> str:
    if not session.answers.failures:
        return ""
    return (
        f"The function failed at {counted(session.answers.failures, 'point')}. Where it fails, the "
        "spectrum's values are extrapolated and unchecked."
    )


def _unverified(session: Session, check: Check, facts: Facts) -> tuple[StopReason, str]:
    """Why a spectrum that its solver took for complete is not exact."""
    if facts.cut_to is not None:
        return "target_reached", ""
    if session.queries == session.budget and abs(check.errors).max(initial=0.0) <= check.tolerance:
        return "budget", "The budget left too few fresh points to verify the spectrum. Raise it."
    return "stalled", "" if facts.obstacle else _UNSEEN_BY_DESIGN


def _finding(outcome: Outcome, validation: Validation) -> str:
    found, facts = f"Found {describe(outcome.spectrum)}", outcome.facts
    if facts.largest_miss is not None:
        return f"{found}, which fit most points but miss a few by up to {facts.largest_miss:.3g}."
    if validation.r2 is None:
        return f"{found}, with no fresh points to check them."
    where = "over all points" if validation.exhaustive else "on fresh points"
    return f"{found}, with an R² of {math.floor(validation.r2 * 1e4) / 1e4:g} {where}."


def _cause(session: Session, outcome: Outcome, reason: StopReason, validation: Validation) -> str:
    facts, noise, target = outcome.facts, outcome.noise, session.target_r2
    if reason == "target_reached":
        if target and validation.r2 is not None and validation.r2 >= target:
            return f"Validation supports the target R² of {target}."
        return (
            "" if facts.cut_to or not target else f"Only earlier points supported the target R² of {target}."
        )
    if reason == "noise_floor" and noise is not None:
        return (
            f"What is left is consistent with noise of standard deviation {noise.level:.3g}, and terms "
            f"smaller than {noise.smallest_visible_term:.3g} may have been missed."
        )
    if reason == "budget":
        rounds = session.allowance.rounds
        limit = f"The run reached max_rounds = {rounds}" if _out_of_rounds(session) else "The budget ran out"
        if not _out_of_rounds(session) and session.queries < session.budget / 2:
            limit = "The budget cannot pay for the rest"
        return limit + (f" before validation supported an R² of {target}." if target else ".")
    if facts.needle_variables:
        return f"{_OBSTACLES['needle'][:-1]}, on {facts.needle_variables:,} variables."
    return _OBSTACLES[facts.obstacle] if facts.obstacle else ""


def _next_step(session: Session, facts: Facts, reason: StopReason) -> str:
    if facts.cut_to is not None:
        return outlook(facts, "more queries")
    if facts.remedy or reason == "target_reached":
        return facts.remedy or ""
    if reason != "budget":
        return outlook(facts, "more queries") if facts.obstacle == "flat" else ""
    if _out_of_rounds(session):
        return "Raise max_rounds."
    if facts.needed is not None:
        total = _rough(max(facts.needed, 1.2 * session.budget))
        return f"An exact answer likely takes about {total:,} queries in all: give a larger budget."
    if facts.terms_above_noise and not facts.mostly_noise:
        return f"About {facts.terms_above_noise:,} more terms stand above the noise: give a larger budget."
    if facts.mostly_noise or (facts.gain and (facts.gain.helped or facts.terms_beyond is None)):
        return outlook(facts, "more queries")
    if facts.terms_beyond is not None:
        crowd = f"Unless it is noisy, the function has more than about {_rough(facts.terms_beyond):,} terms"
        return f"{crowd}: give a larger budget."
    return "Give a larger budget."


def _out_of_rounds(session: Session) -> bool:
    return session.rounds_left < 1 and session.remaining > 0


def _rough(number: float) -> int:
    return int(float(f"{number:.2g}"))


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))
