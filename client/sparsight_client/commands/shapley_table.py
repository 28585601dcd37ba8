"""The Shapley values of a run that had them for its goal."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from sparsight_client.commands.terminal import print_fields, print_rest, print_table

if TYPE_CHECKING:
    from sparsight.run.result import Result


def print_shapley(result: Result, top: int) -> bool:
    """The largest first. False, with nothing printed, for a run with another goal."""
    found, labels = result.shapley, result.spectrum.labels
    if found is None:
        return False
    order = sorted(range(len(found.values)), key=lambda at: -abs(found.values[at]))
    rows = [
        [labels[at] if labels else str(at), found.values[at], float(f"{found.standard_errors[at]:.2g}")]
        for at in order[:top]
    ]
    print()
    prediction = found.baseline + math.fsum(found.values)
    print_fields({"baseline": f"{found.baseline:.6g}", "prediction": f"{prediction:.6g}"})
    if rows:
        print()
        print_table(["variable", "Shapley value", "standard error"], rows)
        print_rest(len(order) - len(rows), "variable", "--top or --json")
    return True
