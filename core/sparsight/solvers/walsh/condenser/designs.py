"""Which seeds are asked: the size of each design, and its hashes."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from sparsight.algebra import gf2
from sparsight.algebra.binary_polynomials import to_rows
from sparsight.algebra.fields import MAX_BITS, field
from sparsight.arrays import Bits
from sparsight.methods.base import Design
from sparsight.solvers.walsh.condenser.families import GUV, LeftoverHash
from sparsight.solvers.walsh.condenser.sketch import Hash
from sparsight.space.domain import Cube, Domain

if TYPE_CHECKING:
    from sparsight.methods.condenser import Condenser

PROVEN_ERROR = 1 / 16
"""A condenser with this error on `4k` terms makes each iteration shrink a large error to 4/7 of itself."""
RANDOMISED_ITERATIONS = 4
"""Figure 2's `s_0`."""

_PRACTICAL_GROUPS = 10
"""The hardest supports are subspaces with equal magnitudes. They need one seed that separates all their
terms, and with two bins per term a seed fails to with a probability of at most 0.43."""
_ROOMY_GROUPS = 8
"""With over two bins per term, such a subspace is not full, and Recover can often start from its gaps."""
_RANDOMISED_GROUPS = 12
"""Over all iterations. Each costs as many queries as any other, and makes a failure less likely."""
_PRACTICAL_FIELD_BITS = 13
"""The seeds are elements of GF(2^13). Another field gives other hashes, and so other points."""
_NOTES = {
    "practical": "This is the practical deterministic design, which the proof does not cover.",
    "proven": "This is the proven design: the proof covers it for every function.",
    "randomised": "This is the randomised design, which the proof does not cover: it has too few seeds.",
    "whole": "The design is the whole domain, as no hashes would cost less: the proof covers it.",
}


@dataclass(frozen=True)
class CondenserSize:
    """A design's dimensions, known before any hash is built."""

    kind: Literal["practical", "proven", "randomised", "whole"]
    """The variant, or "whole" for the identity hash, which asks every point."""
    domain: Cube
    bin_bits: int
    groups: int
    """The seeds with bit selection."""
    scoring_groups: int = 0
    """The seeds without it."""
    guv: GUV | None = None

    @property
    def covered_by_proof(self) -> bool:
        return self.kind in ("proven", "whole")

    @property
    def shifts(self) -> int:
        return self.domain.n - self.bin_bits + 1

    @property
    def queries(self) -> int:
        """The design's points. Any that two seeds share are counted twice here, and asked once."""
        return (self.groups * self.shifts + self.scoring_groups) << self.bin_bits

    @property
    def note(self) -> str:
        return _NOTES[self.kind]

    def to_design(self) -> Design:
        bins = (1 << self.bin_bits,) * self.groups
        return Design(queries=self.queries, bins=bins, shifts=self.shifts, peels=False, note=self.note)

    def to_details(self) -> dict[str, Any]:
        details: dict[str, Any] = {
            "design": self.kind,
            "covered_by_proof": self.covered_by_proof,
            "deterministic": self.kind != "randomised",
            "groups": self.groups,
            "bin_bits": self.bin_bits,
            "shifts": self.shifts,
        }
        if self.guv is not None:
            details |= {"field_bits": self.guv.field_bits, "symbols": self.guv.symbols}
        return details


def choose_layout(domain: Domain, options: Condenser) -> CondenserSize:
    """The design that the options name, or the whole domain if that costs no more."""
    options.check_domain(domain)
    assert isinstance(domain, Cube)
    # At most 3/4 of a term per bin, so a subspace that the terms fill, or nearly, has two bins per term.
    bits = min(options.bin_bits or (math.ceil(4 * options.sparsity / 3) - 1).bit_length(), domain.n)
    if options.variant == "proven":
        layout = min(_proven_layouts(domain, 4 * options.sparsity), key=lambda each: each.queries)
    elif options.variant == "randomised":
        drawn = math.ceil((options.groups or _RANDOMISED_GROUPS) / RANDOMISED_ITERATIONS)
        groups = drawn * RANDOMISED_ITERATIONS
        layout = CondenserSize("randomised", domain, bits, groups, scoring_groups=groups + drawn)
    else:
        symbols = max(2, bits // _PRACTICAL_FIELD_BITS + 1)
        guv = GUV(domain.n, _PRACTICAL_FIELD_BITS, symbols, power_bits=math.ceil((bits + 2) / symbols))
        groups = _ROOMY_GROUPS if 1 << bits > 2 * options.sparsity else _PRACTICAL_GROUPS
        layout = CondenserSize("practical", domain, bits, options.groups or groups, guv=guv)
    return layout if layout.queries < domain.size else _whole(domain)


def _whole(domain: Cube) -> CondenserSize:
    return CondenserSize("whole", domain, domain.n, groups=1)


def _proven_layouts(domain: Cube, terms: int) -> Iterator[CondenserSize]:
    """For each number of symbols, the smallest field whose seeds are proven to spread `terms` terms."""
    yield _whole(domain)
    term_bits = (terms - 1).bit_length()
    for symbols in range(1, term_bits + 1):
        power_bits = math.ceil(term_bits / symbols)
        for field_bits in range(power_bits, domain.n // symbols + 1):
            guv = GUV(domain.n, field_bits, symbols, power_bits)
            seeds = max(1, math.ceil(guv.loss(terms) / PROVEN_ERROR))
            if seeds <= 1 << field_bits:
                yield CondenserSize("proven", domain, guv.output_bits, seeds, guv=guv)
                break


def build_hashes(layout: CondenserSize, rng: np.random.Generator) -> list[Hash]:
    """The seeds with bit selection, then those without. Only the randomised design draws from `rng`."""
    n, total = layout.domain.n, layout.groups + layout.scoring_groups
    bases = (gf2.echelon(gf2.pack(matrix)) for matrix in _matrices(layout, rng))
    if not layout.covered_by_proof:
        # A hash of lower rank would waste bins.
        bases = (basis for basis in bases if len(basis[0]) == layout.bin_bits)
    if layout.kind == "randomised":
        origins = gf2.random_rows(rng, total, n)
    else:
        origins = to_rows([_constant(f"origin {t}", n) for t in range(total)], n)
    return [
        Hash(layout.domain, basis, pivots, origins[t : t + 1], searchable=t < layout.groups)
        for t, (basis, pivots) in enumerate(islice(bases, total))
    ]


def _matrices(layout: CondenserSize, rng: np.random.Generator) -> Iterator[Bits]:
    n, guv = layout.domain.n, layout.guv
    if layout.kind == "whole":
        yield np.eye(n, dtype=np.uint8)
    elif guv is None:
        family = LeftoverHash(n, layout.bin_bits)
        while True:
            yield family.matrix(_integer(rng.bytes(family.seed_bits // 8 + 1), family.seed_bits))
    elif layout.kind == "proven":
        yield from map(guv.matrix, range(layout.groups))
    else:
        yield from _practical_matrices(guv, layout.bin_bits)


def _practical_matrices(guv: GUV, bin_bits: int) -> Iterator[Bits]:
    if bin_bits <= MAX_BITS:
        # This seed sends variable i to x^i, so it separates any cube on consecutive variables.
        yield GUV(guv.n, bin_bits).matrix(int(field(bin_bits).exp[bin_bits]))
    # In a field with one element per bin, powers repeat, and some variables would collide under every
    # seed. So the others work in a large field, and a leftover hash shortens their output.
    shorten = LeftoverHash(guv.output_bits, bin_bits)
    for t in count():
        wide = guv.matrix(_constant(f"seed {t}", guv.field_bits))
        yield shorten.matrix(_constant(f"shorten {t}", shorten.seed_bits)) @ wide & np.uint8(1)


def _constant(name: str, bits: int) -> int:
    """A number with no structure for a support to share, the same on every machine and in every release."""
    return _integer(hashlib.shake_128(name.encode()).digest(bits // 8 + 1), bits)


def _integer(data: bytes, bits: int) -> int:
    return int.from_bytes(data, "little") & ((1 << bits) - 1)
