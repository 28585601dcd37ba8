"""Weighted clauses as an answer, and their export as WCNF and OPB."""

from __future__ import annotations

import math
from collections import defaultdict

from sparsight.analysis.json_record import Record
from sparsight.checks import counted


class Clause(Record):
    """It adds `weight` to the function at the points where none of its literals holds."""

    literals: tuple[int, ...]
    """As in DIMACS: `i` says that variable `i - 1` is 1, and `-i` that it is 0."""
    labels: tuple[str, ...] | None
    """The name of each literal's variable."""
    weight: float

    def words(self) -> list[str]:
        """Each literal by its variable's label, or else its number from 0: `["age", "not rent"]`."""
        called = self.labels or [str(abs(literal) - 1) for literal in self.literals]
        return [name if at > 0 else f"not {name}" for at, name in zip(self.literals, called, strict=True)]


class Formula(Record):
    """A function as `offset` plus the weight of the clauses that a point does not satisfy, heaviest first."""

    n: int
    labels: tuple[str, ...] | None
    clauses: list[Clause]
    offset: float
    max_error: float
    """The largest difference between a term of the spectrum and that of these clauses: rounding or noise."""

    def __len__(self) -> int:
        return len(self.clauses)

    def to_dict(self) -> dict[tuple[int, ...], float]:
        """The weight of each clause, by its literals: `{(1, -3): 2.0}`. The offset is left out."""
        return {clause.literals: clause.weight for clause in self.clauses}

    def to_wcnf(self) -> str:
        """The contents of a `.wcnf` file of soft clauses, whose cost is the function.

        The format has no negative weight. So a clause that has one becomes one clause for each literal, of
        which one fails wherever it holds. A positive offset is a clause without literals. A negative one is
        only a comment, and the file's cost is then higher than the function by that much.

        >>> clause = Clause(literals=(1, -2), labels=None, weight=-3)
        >>> print(Formula(n=2, labels=None, clauses=[clause], offset=3, max_error=0).to_wcnf(), end="")
        p wcnf 2 2
        3 -1 0
        3 1 2 0
        """
        weights: defaultdict[tuple[int, ...], float] = defaultdict(float)
        for literals, weight in self.to_dict().items():
            firsts = [(*literals[:at], -literal) for at, literal in enumerate(literals)]
            for each in [literals] if weight > 0 else firsts:
                weights[each] += abs(weight)
        parts = [self.offset, *(clause.weight for clause in self.clauses if clause.weight < 0)]
        offset = math.fsum(parts)
        if offset > 1e-13 * abs(self.offset):
            weights[()] = offset
        lines = [f"c offset {_numeral(offset)}"] if offset < -1e-13 * abs(self.offset) else []
        lines.append(f"p wcnf {self.n} {len(weights)}")
        lines += [" ".join([_numeral(weight), *map(str, each), "0"]) for each, weight in weights.items()]
        return "\n".join([*lines, ""])

    def to_opb(self) -> str:
        """The contents of an `.opb` file whose objective is the function. An offset goes on `x1` and `~x1`.

        >>> clause = Clause(literals=(1, -2), labels=None, weight=-3)
        >>> print(Formula(n=2, labels=None, clauses=[clause], offset=0, max_error=0).to_opb(), end="")
        * #variable= 2 #constraint= 0 #product= 1 sizeproduct= 2
        min: -3 ~x1 x2 ;
        """
        weights = self.to_dict()
        for literal in (1, -1) if self.offset or not weights else ():
            weights[literal,] = weights.get((literal,), 0.0) + self.offset
        terms = [
            " ".join([_numeral(weight, "+"), *(f"~x{at}" if at > 0 else f"x{-at}" for at in literals)])
            for literals, weight in weights.items()
        ]
        sizes = [len(literals) for literals in weights if len(literals) > 1]
        products = f" #product= {len(sizes)} sizeproduct= {sum(sizes)}" if sizes else ""
        return f"* #variable= {self.n} #constraint= 0{products}\nmin: {' '.join(terms)} ;\n"

    def __repr__(self) -> str:
        return f"<Formula: {counted(len(self), 'clause')}, offset {self.offset:.6g}, n = {self.n}>"

    def __str__(self) -> str:
        return repr(self)


def _numeral(value: float, sign: str = "") -> str:
    """A whole number without a point, as solvers want it, and any other in full."""
    return format(int(value) if value.is_integer() else value, sign)
