"""What every method's options have in common."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from sparsight.checks import StrictModel
from sparsight.errors import InputError

if TYPE_CHECKING:
    from sparsight.space.domain import Domain


@dataclass(frozen=True, kw_only=True)
class Design:
    """What a fixed design asks, known before any query. A method gives it as `design(domain)`."""

    queries: int
    """At most this many, before validation."""
    bins: tuple[int, ...]
    """The bins of each group."""
    shifts: int
    """The shifts of one group."""
    terms_per_bin: int = 1
    """The most terms that one bin can be read for."""
    peels: bool = True
    """Whether density evolution predicts its success."""
    note: str = ""


class Method(StrictModel):
    """A method and its options, the same for the library, the command line and the REST body.

    The fields are public. `solvers.dispatch` finds the solver, unless the class has a `solve(session)`.
    """

    name: str
    domains: ClassVar[tuple[str, ...]] = ("n", "shape")

    def check_domain(self, domain: Domain) -> None:
        if not any(hasattr(domain, kind) for kind in self.domains):
            raise InputError(
                f"Method {self.name!r} is for functions given with {self.domains[0]}=; "
                f"this one has {domain}. Use method 'auto'."
            )

    def to_document(self) -> dict[str, Any]:
        """The name and the options that differ from their defaults."""
        return {"name": self.name, **self.model_dump(mode="json", exclude_defaults=True)}
