"""Numbers and names as a reader wants them: short, and never rounded into a stronger claim."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from sparsight.report.markup import Html, join, tag
from sparsight.space.domain import Cube, Domain

MINUS = "\N{MINUS SIGN}"
TIMES = " \N{MULTIPLICATION SIGN} "
_LONGEST_LABEL = 60
_MOST_NAMES = 8
_ROUNDING = 1e-10
MOST_MEMBERS = 64
"""Of an edge or a clause, in a table that has the page's whole width."""


def number(value: float, digits: int = 4) -> str:
    """
    >>> number(12345.678), number(0.123456), number(2.5e-14), number(-0.0)
    ('12,346', '0.1235', '2.5e-14', '0')
    """
    if not math.isfinite(value):
        return "too large"
    size = abs(value)
    text = f"{size:,.0f}" if 999.5 <= size < 1e9 else f"{size:.{digits}g}"
    return MINUS + text if value < 0 else text


def without_rounding(value: float, scale: float) -> float:
    """Terms of this scale that cancel leave rounding, which would read as a small effect."""
    return 0.0 if abs(value) <= _ROUNDING * scale else value


def complex_number(real: float, imaginary: float) -> str:
    """A part that is only rounding beside the other is left out."""
    if abs(imaginary) <= 1e-9 * abs(real):
        return number(real)
    if abs(real) <= 1e-9 * abs(imaginary):
        return f"{number(imaginary)}i"
    return f"{number(real)} {MINUS if imaginary < 0 else '+'} {number(abs(imaginary))}i"


def percent(share: float) -> str:
    """
    >>> [percent(share) for share in (0, 0.0001, 0.1234, 0.99999, 1)]
    ['0%', '<0.1%', '12.3%', '>99.9%', '100%']
    """
    if 0 < share < 0.001:
        return "<0.1%"
    if 0.999 < share < 1 - 1e-12:
        return ">99.9%"
    return f"{share:.1%}".replace(".0%", "%")


def r_squared(value: float) -> str:
    """
    >>> r_squared(0.87659), r_squared(0.9999999), r_squared(1.0)
    ('0.8765', '>0.9999', '1')
    """
    if value >= 1 - 1e-12 or value < 0:
        return number(value)
    return ">0.9999" if value > 0.9999 else number(math.floor(value * 1e4) / 1e4)


def shorten(text: str, length: int = _LONGEST_LABEL) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def listing(items: Sequence[str]) -> str:
    """The first few items, and how many follow."""
    if len(items) <= _MOST_NAMES:
        return ", ".join(items)
    return f"{', '.join(items[: _MOST_NAMES - 1])} and {len(items) - _MOST_NAMES + 1:,} more"


def variable_name(domain: Domain, variable: int) -> str:
    if domain.labels is not None and domain.labels[variable].strip():
        return shorten(domain.labels[variable])
    return str(variable) if isinstance(domain, Cube) else f"axis {variable}"


def chips(items: Sequence[int], name: Callable[[int], str], most: int = _MOST_NAMES) -> Html:
    """Each name in a box of its own, so that a comma or a right-to-left script cannot mislead."""
    shown = items if len(items) <= most else items[: most - 1]
    more = tag("span.note", f"and {len(items) - len(shown):,} more") if len(shown) < len(items) else None
    return join([*(join([tag("bdi.chip", name(item)), " "]) for item in shown), more])


def variable_chips(domain: Domain, variables: Sequence[int], most: int = _MOST_NAMES) -> Html:
    return chips(variables, lambda variable: variable_name(domain, variable), most)
