"""The JSON of a query and of its reply, which a prediction shares."""

from __future__ import annotations

from typing import Any

import numpy as np
from pydantic_core import to_json

from sparsight.arrays import Array
from sparsight.errors import InputError
from sparsight.space.domain import Cube, Domain, Grid
from sparsight.space.patterns import Cosets, Lattice, Pattern, Points
from sparsight_client.models import QueryBody

_MOST_RANK = 62
ROWS_BESIDE_POINTS = _MOST_RANK + 8
"""What a body may list beside its points or offsets: a basis, and the names of fields."""


def values_json(values: Array) -> bytes:
    """A complex value is a pair, and a failed point is null."""
    listed: list[Any] = (
        values.view(np.float64).reshape(-1, 2) if values.dtype.kind == "c" else values
    ).tolist()
    for at in np.flatnonzero(np.isnan(values)):
        listed[at] = None
    return to_json({"values": listed})


def pattern_of(domain: Domain, body: QueryBody) -> Pattern:
    given = [name for name, value in body if value is not None]
    if len(given) != 1:
        raise InputError(f"Give one of points, cosets and lattice; got {' and '.join(given) or 'none'}.")
    if body.points is not None:
        return Points(domain, domain.to_rows(body.points))
    if body.cosets is not None and isinstance(domain, Cube):
        return Cosets(
            domain,
            _generators(domain, "basis", body.cosets.basis),
            _rows(domain, "offsets", body.cosets.offsets),
        )
    if body.lattice is not None and isinstance(domain, Grid):
        steps, counts = _generators(domain, "steps", body.lattice.steps), tuple(body.lattice.counts)
        if len(counts) != len(steps):
            raise InputError(
                f"A lattice needs one count for each of its {len(steps)} steps; got {len(counts)}."
            )
        return Lattice(domain, steps, counts, _rows(domain, "offsets", body.lattice.offsets))
    other = "cosets" if isinstance(domain, Cube) else "lattice"
    raise InputError(f"An oracle with {domain} takes points or {other}; got {given[0]}.")


def _generators(domain: Domain, field: str, points: Any) -> Array:
    if len(points) > _MOST_RANK:
        raise InputError(f"{field} may have at most {_MOST_RANK} rows; got {len(points):,}.")
    return _rows(domain, field, points)


def _rows(domain: Domain, field: str, points: Any) -> Array:
    try:
        return domain.to_rows(points)
    except InputError as error:
        raise InputError(f"{field}: {error}") from error
