"""About how often peeling with a fixed design stalls on a uniformly random support."""

from __future__ import annotations

import math
from collections.abc import Sequence

from scipy.special import bdtrc

from sparsight.numerics.density_evolution import capacity, peeling_threshold, stall_chance

_HUGE = 1 << 400
"""Sizes are cut to this, which keeps them and their squares within a float."""


def failure_chance(
    orders: Sequence[int], stages: Sequence[int], sparsity: int, terms_per_bin: int, *, rough: bool = False
) -> float:
    """Overload and small stopping sets together. `rough` takes unequal stages for their geometric mean."""
    size = min(math.prod(orders), _HUGE)
    if size // max(stages) <= terms_per_bin:
        return 0.0
    if len(orders) == 1:
        # A stage that divides another has that one's bins merged, and adds nothing.
        stages = [bins for bins in set(stages) if not any(other % bins == 0 for other in {*stages} - {bins})]
    elif terms_per_bin > 1:
        # Terms of one bin with the same node cannot be told apart. Other stages make up for a few.
        clashes = sparsity**2 / 2 / math.lcm(orders[0], min(stages))
        if clashes > (0.01 if len(stages) == 1 else 0.02 * sparsity):
            return max(-math.expm1(-clashes), failure_chance(orders, stages, sparsity, terms_per_bin=1) / 2)
    span = min(_span(orders, stages), _HUGE)
    return _chance(stages, sparsity, terms_per_bin, span, max(1 - span / size, 0) / span, rough)


def failure_chance_of_hashes(bins: Sequence[int], sparsity: int, terms_per_bin: int) -> float:
    """The same for independent random hashes, such as the Walsh methods use."""
    span = min(math.prod(bins), _HUGE)
    return _chance(bins, sparsity, terms_per_bin, span, 1 / span, rough=False)


def _chance(
    stages: Sequence[int], sparsity: int, terms_per_bin: int, span: int, share: float, rough: bool
) -> float:
    """A term falls in a given one of the `span` classes that no stage splits with the chance `share`."""
    expected = span * float(bdtrc(min(terms_per_bin, sparsity), sparsity, share))
    if len(stages) == 1:
        return -math.expm1(-expected)
    if terms_per_bin == 1:
        expected += _small_sets(stages, sparsity, span)
    if rough:
        mean = math.prod(stages) ** (1 / len(stages))
        limit = mean * peeling_threshold(len(stages), terms_per_bin=terms_per_bin)
    else:
        limit = capacity(stages, terms_per_bin)
    return 1 - math.exp(-expected) * (1 - stall_chance(sparsity, limit))


def _span(orders: Sequence[int], stages: Sequence[int]) -> int:
    """The classes of frequencies that the stages together tell apart."""
    common = math.lcm(*stages)
    if len(orders) == 1:
        return common
    # A hash that takes only part of the first cycle is blind to as much of each of the others.
    blind = orders[0] // math.gcd(orders[0], common)
    reach = math.prod(order // math.gcd(order, blind) for order in orders[:256])
    span = math.gcd(math.prod(stages), reach)
    # Random hashes of several cycles overlap by chance.
    return span if span == common else max(common, span // 4)


def _small_sets(stages: Sequence[int], sparsity: int, span: int) -> float:
    """The expected number of the smallest stopping sets of distinct classes."""
    common, lcm = math.gcd(*stages), math.lcm(*stages)
    if span > lcm:
        common = 1
    if len(stages) == 2:
        density = min(sparsity**2 / math.prod(stages), 0.999)
        return -common * (math.log1p(-density) + density) / 2
    sides = [lcm // bins for bins in stages]
    if span == lcm and math.lcm(*sides) == math.prod(sides):
        # Overlapping stages are the lines of a box, and its corners stop them.
        corners = min(sparsity / span, 1.0) ** (1 << len(stages))
        return common * math.prod(side * (side - 1) / 2 for side in sides) * corners
    return math.comb(sparsity, 4) / common**3 * math.prod(3 * (common / bins) ** 2 for bins in stages)
