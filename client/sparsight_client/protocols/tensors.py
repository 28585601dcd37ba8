"""How a point's variables fill a model's input tensors: in order, each in row-major order."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sparsight.arrays import Array
from sparsight.errors import InputError


class Input(NamedTuple):
    name: str
    datatype: str
    dimensions: list[int]
    """-1 is a size that the model leaves open."""


class Layout:
    """`declared` has the model's own shapes. `scalar` says that a point is one number."""

    def __init__(self, declared: Sequence[Input], *, scalar: bool) -> None:
        self.batched = all(each.dimensions[:1] == [-1] for each in declared) and (
            len(declared) > 1 or len(declared[0].dimensions) > 1 or scalar
        )
        """Whether the first axis counts points. If not, a request holds one."""
        self.inputs = [each._replace(dimensions=each.dimensions[self.batched :]) for each in declared]
        """With the dimensions of one point's part."""

    @property
    def sizes(self) -> list[int | None]:
        return [size_of(each.dimensions) for each in self.inputs]

    def settle(self, width: int) -> None:
        """Set the one open size, if there is one, so that the inputs hold `width` numbers."""
        inputs = self.inputs
        known = sum(size or 0 for size in self.sizes)
        unknown = [each for each in inputs if size_of(each.dimensions) is None]
        size = (width - known) // max(1, abs(math.prod(unknown[0].dimensions))) if unknown else 0
        self.inputs = [e._replace(dimensions=[size if d < 0 else d for d in e.dimensions]) for e in inputs]
        sizes = [size or 0 for size in self.sizes]
        if sum(d < 0 for each in inputs for d in each.dimensions) > 1 or sum(sizes) != width or 0 in sizes:
            shapes = ", ".join(f"{each.name} {each.dimensions}".strip() for each in inputs)
            raise InputError(f"{width:,} variables do not fill the model's inputs in one way: {shapes:.300}.")

    def fill(self, points: Array) -> list[tuple[Input, Array]]:
        """Each input with its tensor for these points."""
        ends = np.cumsum([math.prod(each.dimensions) for each in self.inputs])
        return [
            (each, part.reshape([len(points)] * self.batched + each.dimensions))
            for each, part in zip(self.inputs, np.split(points, ends[:-1], axis=1), strict=True)
        ]


def size_of(dimensions: list[int]) -> int | None:
    return None if min(dimensions, default=0) < 0 else math.prod(dimensions)
