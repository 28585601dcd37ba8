"""Ask the whole design in one round, peel, and judge what is left."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import cast

from sparsight.algebra import ldpc
from sparsight.methods.base import Design
from sparsight.methods.spright import Spright
from sparsight.run.session import Asking, Outcome, Session, Solver
from sparsight.solvers.walsh.groups import Group
from sparsight.solvers.walsh.noisy import conclusion, noise_probes, noisy_table
from sparsight.solvers.walsh.noisy.final_fit import Sample
from sparsight.solvers.walsh.noisy.noisy_peeling import NoisyPeeler
from sparsight.solvers.walsh.spright.detectors import Coded, Exhaustive, Majority
from sparsight.space.domain import Cube

_CONVINCING = 0.1
"""Terms that come to less than this share of the floor do not show that the floor is noise."""
_ADVICE = "Raise sparsity or bin_bits, or use method 'auto'."


def solve(session: Session, options: Spright) -> Solver:
    """Algorithm 1 of the paper, with the bin detection of its section 5."""
    domain = cast(Cube, session.domain)
    design = options.design(domain)
    if options.asks_table(domain.n):
        return (yield from _whole_table(session, domain, options, design))
    name = f"SPRIGHT with {len(design.bins)} groups of {design.bins[0]:,} bins and {design.shifts:,} shifts"
    if design.queries > 2 * session.budget:
        session.refuse(name, design.queries)
    groups = [Group.random(domain, bins.bit_length() - 1, session.rng) for bins in design.bins]
    detectors = _detectors(session, groups, options)
    patterns = [group.pattern(detector.shifts) for group, detector in zip(groups, detectors, strict=True)]
    session.require(name, *patterns)
    answers = yield from session.ask(*patterns)

    peeler = NoisyPeeler(session, domain, options.noise_level)
    for group, detector, values in zip(groups, detectors, answers, strict=True):
        peeler.add(group, detector.shifts, values, detector)
    peeler.peel()
    samples: list[Sample] = list(zip(patterns, answers, strict=True))
    problem = yield from _problem(session, peeler, options, samples[0])
    if problem:
        noise = conclusion.noise_of(peeler)
        outcome = Outcome(peeler.spectrum(), "stalled", problem, status="incomplete", noise=noise)
    else:
        outcome = conclusion.at_floor(session, peeler, samples, options.noise_level)
    details = {
        "groups": len(groups),
        "bins": design.bins[0],
        "shifts": design.shifts,
        "unresolved_bins": peeler.unresolved(),
    }
    return replace(outcome, details=details)


def _detectors(
    session: Session, groups: list[Group], options: Spright
) -> list[Coded | Majority | Exhaustive]:
    domain = groups[0].domain
    count = options.uniform_shifts(domain.n) + (options.variant == "so")
    uniform = [domain.random_rows(session.rng, count) for _ in groups]
    if options.variant == "mle":
        return [Exhaustive(group, shifts) for group, shifts in zip(groups, uniform, strict=True)]
    if options.variant == "nso":
        return [Majority(group, shifts) for group, shifts in zip(groups, uniform, strict=True)]
    code, soft = ldpc.regular(domain.n, session.rng), options.decoder == "soft"
    return [Coded(group, code, shifts, soft=soft) for group, shifts in zip(groups, uniform, strict=True)]


def _problem(session: Session, peeler: NoisyPeeler, options: Spright, sample: Sample) -> Asking[str]:
    """Why what the peel left cannot be taken for noise, or nothing."""
    if unresolved := peeler.unresolved():
        bins = peeler.groups[0].group.bins
        cause = (
            "the noise is too strong for them"
            if options.noise_level is None
            else (f"the noise is too strong for them or above noise_level = {options.noise_level:g}")
        )
        return (
            f"{unresolved:,} of {len(peeler.groups) * bins:,} bins are unresolved: the function has too many "
            f"terms for {bins:,} bins a group, or {cause}. {_ADVICE}"
        )
    if options.noise_level is not None or conclusion.is_rounding(session, math.sqrt(peeler.variance)):
        return ""
    crowded = any(powers.uneven() for powers in peeler.powers)
    if not crowded and peeler.signal.sum() > _CONVINCING * peeler.variance:
        return ""
    fresh = yield from noise_probes.measure_fresh(session, *sample)
    if not crowded and fresh.explains(peeler.variance):
        return ""
    return (
        f"Every bin is left with a spread of {math.sqrt(peeler.variance):.3g} per answer. That may be noise, "
        f"or many more than {options.sparsity:,} terms. Give noise_level if it is known. {_ADVICE}"
    )


def _whole_table(session: Session, domain: Cube, options: Spright, design: Design) -> Solver:
    if not session.affords_all:
        session.refuse(f"SPRIGHT for {options.sparsity:,} terms and {domain}", session.unasked)
    sparse = options.sparsity <= domain.size // 2
    return noisy_table.solve(session, domain, most=design.queries, level=options.noise_level, sparse=sparse)
