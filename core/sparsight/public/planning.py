"""What a fixed design costs and whether it should succeed, before any query is spent."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel, ConfigDict

from sparsight.checks import whole_number
from sparsight.errors import InputError
from sparsight.methods import DEFAULT_BUDGET, METHODS, Dense, MethodLike, parse_method
from sparsight.methods.base import Design, Method
from sparsight.numerics.density_evolution import capacity
from sparsight.run.session import VALIDATION_POINTS
from sparsight.solvers.dispatch import design_of
from sparsight.solvers.fourier.frames import cycle_orders
from sparsight.solvers.fourier.risk import failure_chance, failure_chance_of_hashes
from sparsight.space.domain import Cube, Domain, make_domain

_MOST_RISK = 0.1
"""A design that stalls more often is not called likely to succeed. Less would advise larger designs."""
_MOST_SPARSITY = 1 << 30
"""More terms would not fit in memory, so there is no run to plan."""
_MOST_DENSE_BITS = 1000
"""A larger count of points would come near the largest float."""


class Plan(BaseModel):
    """A design, its cost and its prospects. `str(plan)` is a summary. See `docs/planning.md`."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    n: int | None
    shape: list[int] | None
    sparsity: int | None
    """The number of terms that the design is judged for."""
    method: dict[str, Any]
    """What to give `learn` as `method=` to run this design."""
    bins: list[int]
    """The bins of each group."""
    shifts: int
    """How often each group is sampled, each time from another starting point."""
    terms_per_bin: int
    """The most terms that can be read from one bin."""
    queries: int
    """At most this many, validation included."""
    budget: int
    fits_budget: bool
    """Whether `queries` is within `budget`."""
    capacity: int | None
    """The most terms that density evolution lets these groups peel. None if it does not apply."""
    failure_chance: float | None
    """About how often peeling stalls, for a random support and exact answers. None if it does not apply."""
    should_succeed: bool
    """The design fits the budget, and stalls in at most one run of ten."""
    reason: str
    """Why it should succeed or may not, and what to change."""

    def __str__(self) -> str:
        domain = make_domain(self.n, self.shape)
        terms = "" if self.sparsity is None else f", {self.sparsity:,} terms"
        equal = len(self.bins) > 1 and len(set(self.bins)) == 1
        bins = f"{len(self.bins):,} x {self.bins[0]:,}" if equal else " + ".join(f"{b:,}" for b in self.bins)
        return (
            f"Method {self.method['name']!r} for {domain}{terms}\n"
            f"Design:  bins {bins}, shifts {self.shifts:,}, terms per bin {self.terms_per_bin}\n"
            f"Queries: at most {self.queries:,}, validation included\n"
            f"Verdict: {'should' if self.should_succeed else 'may not'} succeed. {self.reason}"
        )


def plan(
    n: int | None = None,
    *,
    shape: Sequence[int] | None = None,
    sparsity: int | None = None,
    method: MethodLike | None = None,
    budget: int = DEFAULT_BUDGET,
) -> Plan:
    """What a method with a fixed design would ask, and whether that should recover `sparsity` terms.

    Args:
        n: The number of 0/1 variables, for a Walsh spectrum.
        shape: The axes of a grid, for a Fourier spectrum.
        sparsity: The terms that the function has. It also sizes the design, unless `method` has its own.
        method: As for `learn`, but not `auto`, which has no design until it sees answers. By default,
            `sparsefht` with `n` and `ffast` with `shape`.
        budget: The most queries to spend.

    >>> planned = plan(shape=(511 * 512 * 513,), sparsity=1000)
    >>> planned.bins, planned.queries, planned.should_succeed
    ([511, 512, 513], 3166, True)
    """
    domain, budget = make_domain(n, shape), whole_number("budget", budget, 1)
    if sparsity is not None:
        sparsity = whole_number("sparsity", sparsity, 1, min(domain.size, _MOST_SPARSITY))
    options = _options(method, domain, sparsity)
    sparsity = sparsity or getattr(options, "sparsity", None)
    design = _design(options, domain, sparsity)
    queries = design.queries
    if queries != domain.size:
        queries += min(VALIDATION_POINTS, domain.size)
    limit, chance, reason = _prospects(design, domain, sparsity, getattr(options, "sparsity", None))
    likely = (
        chance <= _MOST_RISK if chance is not None else (sparsity or 0) <= getattr(options, "sparsity", 0)
    )
    if queries > budget:
        reason = f"It needs more than the budget of {budget:,} queries. {reason}"
    return Plan(
        n=domain.n if isinstance(domain, Cube) else None,
        shape=None if isinstance(domain, Cube) else list(domain.shape),
        sparsity=sparsity,
        method=options.to_document(),
        bins=list(design.bins),
        shifts=design.shifts,
        terms_per_bin=design.terms_per_bin,
        queries=queries,
        budget=budget,
        fits_budget=queries <= budget,
        capacity=limit,
        failure_chance=chance,
        should_succeed=likely and queries <= budget,
        reason=f"{reason} {design.note}".strip(),
    )


def _default_method(domain: Domain) -> str:
    return "sparsefht" if isinstance(domain, Cube) else "ffast"


def _options(method: MethodLike | None, domain: Domain, sparsity: int | None) -> Method:
    default = _default_method(domain)
    if not isinstance(method, Method):
        fields: dict[str, Any] = dict(method) if isinstance(method, Mapping) else {"name": method or default}
        kind = METHODS.get(str(fields.setdefault("name", default)))
        if sparsity is not None and kind is not None and "sparsity" in kind.model_fields:
            fields.setdefault("sparsity", sparsity)
        method = fields
    options = parse_method(method)
    options.check_domain(domain)
    return options


def _design(options: Method, domain: Domain, sparsity: int | None) -> Design:
    if not isinstance(options, Dense):
        if (design := design_of(options, domain)) is None:
            raise InputError(
                f"Method {options.name!r} sizes its groups from the answers, so it has no plan. "
                f"Plan a fixed design such as {_default_method(domain)!r}."
            )
        if sparsity is None:
            raise InputError("Give sparsity: the number of terms to judge this design for.")
        return design
    if (bits := domain.size.bit_length() - 1) > _MOST_DENSE_BITS:
        raise InputError(f"Method 'dense' would ask about 2^{bits:,} points. Plan a sparse method.")
    return Design(queries=domain.size, bins=(domain.size,), shifts=1, peels=False)


def _prospects(
    design: Design, domain: Domain, sparsity: int | None, sized_for: int | None
) -> tuple[int | None, float | None, str]:
    """The design's capacity, its chance of failure, and both in words."""
    if sparsity is None or max(design.bins) >= domain.size:
        return None, 0.0, "Every point is asked, so any spectrum is recovered."
    if not design.peels:
        fits = "at least as many as" if sparsity <= (sized_for or 0) else "fewer than"
        return None, None, f"It is sized for {sized_for:,} terms, {fits} the function has."
    bins, depth = design.bins, design.terms_per_bin
    if isinstance(domain, Cube):
        chance = failure_chance_of_hashes(bins, sparsity, depth)
    else:
        chance = failure_chance(cycle_orders(domain.shape), bins, sparsity, depth)
    often = "under 0.1%" if chance < 0.001 else f"about {chance:.1%}" if chance < 0.995 else "nearly all"
    if len(bins) == 1:
        return None, chance, f"Some bin holds more than {depth} of the terms in {often} of runs."
    limit = int(capacity(bins, depth))
    if sparsity > limit:
        return limit, chance, f"These groups peel up to about {limit:,} terms. Give them more bins."
    reason = f"These groups peel up to about {limit:,} terms; with {sparsity:,}, {often} of runs stall."
    return limit, chance, reason + (" Add a group or more bins." if chance > _MOST_RISK else "")
