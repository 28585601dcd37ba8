"""Dates and times of day, as the keys of a signal's samples."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from itertools import product

import numpy as np

from sparsight.arrays import Floats

_DAYS = (
    *("%Y %m %d", "%Y %m", "%Y %b %d", "%Y %b", ""),
    *("%d %m %Y", "%m %d %Y", "%m %Y", "%d %b %Y", "%b %d %Y", "%b %Y", "%d %B %Y", "%B %d %Y", "%B %Y"),
    *("%d %m %y", "%m %d %y", "%y %m %d", "%d %b %y", "%b %y"),
)
_CLOCKS = ("", "%H:%M", "%H:%M:%S", "%H:%M:%S %f", "%I:%M %p", "%I:%M:%S %p")
_SEPARATOR = re.compile(r"[-/.,\s]+")
_ISO_DAY = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_DATE_LIKE = re.compile(r"[^\W_]{1,9}[-/.: ].{1,30}")


def date_readings(texts: Sequence[str]) -> Iterator[Floats]:
    """The texts in seconds, for each layout that fits them all. `01/02/2024` has two.

    >>> [np.diff(each).tolist() for each in date_readings(["01/02/2024", "02/02/2024"])]
    [[86400.0], [2678400.0]]
    """
    if not all(map(_DATE_LIKE.fullmatch, texts)):
        return
    if all(map(_ISO_DAY.match, texts)):
        with suppress(ValueError):
            yield _seconds(list(map(datetime.fromisoformat, texts)))
            return
    spaced = [_SEPARATOR.sub(" ", text) for text in texts]
    for layout in (f"{day} {clock}".strip() for day, clock in product(_DAYS, _CLOCKS)):
        if all(layout.count(mark) == spaced[0].count(mark) for mark in " :"):
            with suppress(ValueError):
                yield _seconds([datetime.strptime(text, layout) for text in spaced])


def _seconds(moments: list[datetime]) -> Floats:
    return np.array([each.replace(tzinfo=each.tzinfo or UTC).timestamp() for each in moments])
