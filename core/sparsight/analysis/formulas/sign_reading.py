"""Clauses from terms, from the highest degree down.

A term of the highest degree that is left is the load of a clause on its variables. Only the signs of the
literals are open, and the term's faces tell them: a face that no other clause holds has the same value,
negated if the literal it lacks is. Taking a clause away frees the faces of others, as in peeling.

Short clauses that stay open are chosen together, by a linear program. Whatever is left then gets the signs
that best match its subsets, so the clauses always give the function.
"""

from __future__ import annotations

import math
from collections import defaultdict
from contextlib import suppress
from itertools import product

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from sparsight.analysis.cuts.first_explanation import refit
from sparsight.analysis.formulas.leftover import Leftover, Literals, Variables, signed_subsets
from sparsight.analysis.work import TooMuchWorkError, Work
from sparsight.kernels import hadamard

_PROGRAM_DEGREE = 4
"""A set of `k` variables costs the program `2 * 4^k` entries."""
_NEGATIVE_PRICE = 2.5
"""What a unit of negative weight costs beside a positive one. Above 2, two positive clauses are preferred."""
_PRICE_PER_LITERAL = 0.01
"""Breaks ties for shorter clauses. Much more would prefer many short ones to a few long ones."""
_REWEIGHTINGS = 3
"""More may drop more clauses, at a linear program each."""
_LARGEST_INTEGER_PROGRAM = 1500
_STEPS_PER_OPTION = 1000
_INTEGER_LIMITS = {"node_limit": 20, "mip_rel_gap": 0.002}
"""The clauses in an integer program, the work charged for each, and where its search ends. Wider limits may
save a few clauses, in a time that can grow exponentially."""
_RESOLUTION = 1e-6
"""A smaller share of a typical weight is the solver's rounding. A higher limit would drop light clauses."""


def read_clauses(left: Leftover, *, signed: bool) -> None:
    """Take clauses until no term is left. Unless `signed`, negative weights are taken to be rare."""
    by_program = True
    for size in range(left.degree, 0, -1):
        if size > 2:
            _peel(left, size, signed)
        if by_program and size <= _PROGRAM_DEGREE and left.terms(size):
            with suppress(TooMuchWorkError):
                _choose_together(left, size, signed, Work(left.work.left / 2))
                by_program = False
        for term in left.terms(size):
            _take_best_match(left, term)
    left.take((), (), left.value(()))


def _faces(term: Variables) -> list[Variables]:
    return [term[:at] + term[at + 1 :] for at in range(len(term))]


def _peel(left: Leftover, size: int, signed: bool) -> None:
    """Take the clauses that their own faces show: in full, then (unless `signed`) but for one sign."""
    waiting = dict.fromkeys(left.terms(size))
    holders: defaultdict[Variables, set[Variables]] = defaultdict(set)
    for term in waiting:
        for face in _faces(term):
            holders[face].add(term)
    for most_open in (0,) if signed else (0, 1):
        queue = list(waiting)
        for term in queue:
            if term not in waiting:
                continue
            top, faces = left.value(term), _faces(term)
            signs = [_sign_shown(left, term, face) if len(holders[face]) == 1 else 0 for face in faces]
            parity = math.prod(sign or 1 for sign in signs) * (1 if top > 0 else -1)
            if sum(len(holders[face]) > 1 for face in faces) != signs.count(0):
                continue
            if signs.count(0) > most_open or (parity < 0 and all(signs) and not signed):
                continue
            left.take(term, [sign or parity for sign in signs], abs(top) * (parity if all(signs) else 1))
            del waiting[term]
            for face in faces:
                holders[face].remove(term)
                queue += holders[face] if len(holders[face]) == 1 else ()


def _sign_shown(left: Leftover, term: Variables, face: Variables) -> int:
    """0 unless the face is as large as the term."""
    top, value = left.value(term), left.value(face)
    if abs(abs(top) - abs(value)) > math.hypot(left.slack(term), left.slack(face)):
        return 0
    return 1 if (top > 0) == (value > 0) else -1


def _take_best_match(left: Leftover, term: Variables) -> None:
    """Each subset votes for the signs that would cancel it, a large one more since fewer clauses share it.

    Where an even term has no faces, it is two clauses of opposite literals, as an edge is.
    """
    left.work.spend(30 + (2 << len(term)))
    top = left.value(term)
    subsets = signed_subsets(tuple(variable + 1 for variable in term))
    ratios = np.array([left.value(subset) for subset, _ in subsets]) / abs(top)
    sizes = np.bitwise_count(np.arange(len(subsets))).astype(np.int64)
    votes = ratios.clip(-1, 1) * np.where(np.abs(np.abs(ratios) - 1) < 0.1, 2, 1) * 2.0**sizes * (sizes > 0)
    table = votes[:, None].copy()
    hadamard.transform(table)
    load_signs = np.sign(top) * (1 - 2 * (sizes % 2))
    # A positive weight is worth a little more than the vote of one face.
    best = int(np.argmax(load_signs * (table[:, 0] + 1.1 * 2.0 ** len(term))))
    signs = [1 - 2 * (best >> at & 1) for at in range(len(term))]
    load = float(load_signs[best]) * abs(top)
    if len(term) > 2 and len(term) % 2 == 0 and (np.abs(ratios[sizes == len(term) - 1]) < 0.1).mean() > 0.5:
        left.take(term, [-sign for sign in signs], load := load / 2)
    left.take(term, signs, load)


def _choose_together(left: Leftover, size: int, signed: bool, work: Work) -> None:
    """The least total weight that gives the terms, over all clauses on their variables or on some of them.

    Reweighting then drives small weights to zero. The constant is free: it becomes the offset.
    """
    tops = [term for degree in range(size, 0, -1) for term in left.terms(degree)]
    work.spend(sum(6 * 4 ** len(term) for term in tops))
    terms = list({subset: 0 for term in tops for subset, _ in signed_subsets(tuple(v + 1 for v in term))[1:]})
    index = {term: at for at, term in enumerate(terms)}
    options: list[Literals] = [
        literals for term in terms for literals in product(*((v + 1, -v - 1) for v in term))
    ]
    entries = [
        (index[subset], column, sign / (1 << len(literals)))
        for column, literals in enumerate(options)
        for subset, sign in signed_subsets(literals)[1:]
    ]
    rows, columns, signs = zip(*entries, strict=True)
    matrix = sparse.csc_array((signs, (rows, columns)))
    values, slacks = np.array([(left.value(term), left.slack(term)) for term in terms]).T
    unit = float(np.median([abs(left.value(term)) * (1 << len(term)) for term in left.terms(size)]))
    both = LinearConstraint(
        sparse.hstack([matrix, -matrix]), (values - slacks) / unit, (values + slacks) / unit
    )
    lengths = 1 + _PRICE_PER_LITERAL * np.array([len(literals) for literals in options])
    prices = np.append(lengths, (1 + _PRICE_PER_LITERAL if signed else _NEGATIVE_PRICE) * lengths)
    amounts = work.solve(prices, both, Bounds(0, np.inf))
    if amounts is None:
        return
    with suppress(TooMuchWorkError):
        for _ in range(_REWEIGHTINGS):
            other = work.solve(prices / (amounts + 0.1), both, Bounds(0, np.inf))
            if other is None or (other > _RESOLUTION).sum() >= (amounts > _RESOLUTION).sum():
                break
            amounts = other
        # Where all weights are multiples of one, a vertex still splits clauses in halves. For pairs the
        # integer program is nearly a flow, and quick. For longer clauses it can take minutes.
        multiples = np.ldexp(values / unit, size)
        whole = (
            size == 2 and not signed and np.allclose(multiples, multiples.round(), rtol=0, atol=_RESOLUTION)
        )
        if whole and len(options) <= _LARGEST_INTEGER_PROGRAM and not np.allclose(amounts, amounts.round()):
            work.spend(_STEPS_PER_OPTION * len(options))
            other = work.solve(prices, both, Bounds(0, np.inf), integrality=1, options=_INTEGER_LIMITS)
            if other is not None and (other > _RESOLUTION).sum() < (amounts > _RESOLUTION).sum():
                amounts = other
    weights = unit * (amounts[: len(options)] - amounts[len(options) :])
    floors = [max(_RESOLUTION * unit, slacks[index[_variables(each)]] * (1 << len(each))) for each in options]
    used = np.flatnonzero(np.abs(weights) > floors)
    fitted = refit(matrix[:, used].tocsr(), weights[used], values, slacks)
    for at, weight in zip(used.tolist(), fitted.tolist(), strict=True):
        literals = options[at]
        left.take(
            _variables(literals), [1 if each > 0 else -1 for each in literals], weight / (1 << len(literals))
        )


def _variables(literals: Literals) -> Variables:
    return tuple(abs(literal) - 1 for literal in literals)
